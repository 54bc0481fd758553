"""Times ONNX Runtime for engine.ts: python engine-onnxruntime.py MODEL THREADS BATCH ROUNDS.

Prints the images per second of the float model and of its static int8 form, as JSON.
"""
import json
import statistics
import sys
import time

import numpy as np
import onnxruntime as ort
from onnxruntime.quantization import CalibrationDataReader, QuantType, quantize_static

path = sys.argv[1]
threads, batch, rounds = map(int, sys.argv[2:])
options = ort.SessionOptions()
options.intra_op_num_threads = threads
given = ort.InferenceSession(path, options).get_inputs()[0]
feed = {given.name: np.random.default_rng(1).integers(0, 256, [batch, *given.shape[1:]]).astype(np.float32)}


class Calibration(CalibrationDataReader):
    feeds = iter([feed])

    def get_next(self):
        return next(self.feeds, None)


def rate(model):
    session = ort.InferenceSession(model, options)
    seconds = []
    for _ in range(rounds):
        start = time.perf_counter()
        session.run(None, feed)
        seconds.append(time.perf_counter() - start)
    return batch / statistics.median(seconds)


quantized = f"{path}.int8.onnx"
quantize_static(
    path, quantized, Calibration(), per_channel=True, activation_type=QuantType.QUInt8, weight_type=QuantType.QInt8
)
print(json.dumps({"float": rate(path), "int8": rate(quantized)}))
