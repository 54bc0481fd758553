"""Writes the onnx package's node tests for the given operators, with every input but the first bound."""
import sys
import warnings

import numpy as np
import onnx
from cases import model_path, save_vectors
from onnx.backend.test.case.node import collect_testcases

root, operators = sys.argv[1], set(sys.argv[2:])
warnings.simplefilter("ignore")

for case in collect_testcases():
    graph = case.model.graph
    inputs, outputs = case.data_sets[0]
    if not inputs or any(node.op_type not in operators for node in graph.node):
        continue
    if not all(isinstance(value, (np.ndarray, np.generic)) for value in [*inputs, *outputs]):
        continue
    if inputs[0].dtype != np.float32 or outputs[0].dtype != np.float32 or outputs[0].size == 0:
        continue
    for declared, value in zip(graph.input[1:], inputs[1:]):
        graph.initializer.append(onnx.numpy_helper.from_array(np.asarray(value), declared.name))
    del graph.output[1:]
    path = model_path(root, case.name)
    onnx.save(case.model, path)
    save_vectors(path, inputs[0], outputs[0])
