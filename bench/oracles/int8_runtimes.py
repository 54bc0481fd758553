"""Holds int8 files to the runtimes that they are for.

score MODEL DATA.npz   counts the right answers of an export in LiteRT and TFLite Micro, or in ONNX Runtime.
cases FLOAT.onnx DIR   quantises a model with ONNX Runtime in both forms, as cases for tflite-import.mts.
"""
import sys
from pathlib import Path

import numpy as np
import onnxruntime as ort
from ai_edge_litert.interpreter import Interpreter
from onnxruntime.quantization import CalibrationDataReader, QuantFormat, QuantType, quantize_static
from tflite_micro import runtime as micro


def runners(path):
    """The input of a .tflite file is taken to need no scaling."""
    if path.endswith('.onnx'):
        session = ort.InferenceSession(path)
        port = session.get_inputs()[0]
        first = port.shape[1] == 3
        return {'ONNX Runtime': lambda x: session.run(None, {port.name: np.float32(x.transpose(2, 0, 1) if first else x)[None]})[0]}
    lite, small = Interpreter(path), micro.Interpreter.from_file(path, arena_size=2**20)
    lite.allocate_tensors()
    port = lite.get_input_details()[0]
    scale, zero = port['quantization']

    def stored(x):
        return np.int8(np.clip(np.floor(x / scale + 0.5) + zero, -128, 127)).reshape(port['shape'])

    def in_lite(x):
        lite.set_tensor(port['index'], stored(x))
        lite.invoke()
        return lite.get_tensor(lite.get_output_details()[0]['index'])

    def in_micro(x):
        small.set_input(stored(x), 0)
        small.invoke()
        return small.get_output(0)

    return {'LiteRT': in_lite, 'TFLite Micro': in_micro}


def score(path, data):
    inputs, labels = (array for array in np.load(data).values() if array.dtype.kind in 'fiu')
    for name, run in runners(path).items():
        print(name, sum(int(run(np.atleast_3d(x)).argmax() == label) for x, label in zip(inputs, labels)), 'of', len(labels))


class Calibration(CalibrationDataReader):
    def __init__(self, feeds):
        self.feeds = iter(feeds)

    def get_next(self):
        return next(self.feeds, None)


def cases(path, folder):
    Path(folder).mkdir(parents=True, exist_ok=True)
    port = ort.InferenceSession(path).get_inputs()[0]
    inputs = np.float32(np.random.default_rng(1).integers(0, 256, (200, 1, *port.shape[1:])))
    for form in (QuantFormat.QDQ, QuantFormat.QOperator):
        out = f'{folder}/{Path(path).stem}-{form.name}.onnx'
        quantize_static(path, out, Calibration({port.name: x} for x in inputs[:20]), form, per_channel=True,
                        activation_type=QuantType.QUInt8)
        session = ort.InferenceSession(out)
        inputs.transpose(0, 1, 3, 4, 2).tofile(f'{out}.x')
        np.float32([session.run(None, {port.name: x})[0] for x in inputs]).tofile(f'{out}.y')


if __name__ == '__main__':
    {'score': score, 'cases': cases}[sys.argv[1]](*sys.argv[2:])
