"""Checks an ONNX file against the standard, and runs it in ONNX Runtime on the float32 samples in a file."""
import sys

import numpy as np
import onnx
from cases import runtime_session

for folder in sys.argv[1:]:
    onnx.checker.check_model(f"{folder}/model.onnx", full_check=True)
    session = runtime_session(f"{folder}/model.onnx")
    (feed,) = session.get_inputs()
    samples = np.fromfile(f"{folder}/input.bin", np.float32).reshape(-1, *feed.shape[1:])
    batches = [session.run(None, {feed.name: samples[at : at + 10]})[0] for at in range(0, len(samples), 10)]
    np.concatenate(batches).tofile(f"{folder}/output.bin")
