"""The LiteRT side of litert.ts: calls a second on one thread, with XNNPACK. Only `invoke` is timed."""
import functools
import json
import sys
import time

import numpy as np
from ai_edge_litert.interpreter import Interpreter


@functools.cache
def runtime(path):
    made = Interpreter(path, num_threads=1)
    made.allocate_tensors()
    port = made.get_input_details()[0]
    made.set_tensor(port['index'], np.random.default_rng(1).integers(-128, 128, port['shape'], np.int8))
    return made


def rate(invoke, calls):
    start = time.perf_counter()
    for _ in range(calls):
        invoke()
    return calls / (time.perf_counter() - start)


for line in sys.stdin:
    job = json.loads(line)
    print(json.dumps(max(rate(runtime(job['model']).invoke, job['calls']) for _ in range(job['spells']))), flush=True)
