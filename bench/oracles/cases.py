"""A case is a folder: model.onnx, and float32 input.bin and output.bin in the file's own axis order."""
from pathlib import Path

import numpy as np


def runtime_session(path):
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(str(path), options)


def model_path(root, name):
    folder = Path(root) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder / "model.onnx"


def save_vectors(path, values, expected):
    np.asarray(values, np.float32).tofile(path.parent / "input.bin")
    np.asarray(expected, np.float32).tofile(path.parent / "output.bin")
