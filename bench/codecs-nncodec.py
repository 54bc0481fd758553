"""Prints the bytes that NNCodec's DeepCABAC takes for each tensor of a JSON list on stdin.

NNCodec gets the best of several settings for each tensor, and its headers are not counted.
"""
import itertools
import json
import sys

import numpy as np
from nncodec.extensions import deepCABAC

NO_HISTORY = (deepCABAC.HdspMode.AlwaysOff, np.zeros(2, np.int8))


def encoded_bytes(tensor, weights, unary_length, extended, scan_order):
    """The extended profile skips empty rows and knows the range of the indices."""
    encoder = deepCABAC.Encoder()
    encoder.initCtxModels(unary_length, 1)
    empty_rows = (~weights.any(axis=1)).astype(np.int32)
    skip_rows = int(extended and empty_rows.any())
    codebook = (tensor["high"] - tensor["low"] + 1, -tensor["low"]) if extended else (0, 0)
    encoder.encodeLayer(weights, 0, scan_order, extended, 0, skip_rows, empty_rows, *NO_HISTORY, *codebook)
    return len(encoder.finish())


def fewest_bytes(tensor):
    weights = np.array(tensor["symbols"], np.int32).reshape(tensor["shape"])
    orders = [weights, weights.transpose(0, 3, 1, 2)]
    matrices = [np.ascontiguousarray(order.reshape(len(weights), -1)) for order in orders]
    settings = itertools.product(matrices, [2, 11], [0, 1], [0, 1])
    return min(encoded_bytes(tensor, *setting) for setting in settings)


print(json.dumps([fewest_bytes(tensor) for tensor in json.load(sys.stdin)]))
