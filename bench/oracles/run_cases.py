"""Gives every case that lacks them a seeded input and ONNX Runtime's output for it."""
import sys
from pathlib import Path

import numpy as np
from cases import runtime_session, save_vectors

for path in sorted(Path(sys.argv[1]).glob("*/model.onnx")):
    if (path.parent / "output.bin").exists():
        continue
    session = runtime_session(path)
    (feed,) = session.get_inputs()
    shape = [extent if isinstance(extent, int) else 2 for extent in feed.shape]
    values = np.random.default_rng(1).standard_normal(shape, np.float32)
    save_vectors(path, values, session.run(None, {feed.name: values})[0])
