"""The PyTorch side of training.ts: builds each graph it is sent, trains one epoch, and prints images a second."""
import json
import sys
import time

import torch
import torch.nn.functional as F
from torch import nn


def convolution(node):
    top, left, bottom, right = node["pads"]
    # An uneven pad would cost PyTorch a copy. An even one gives the same shape and the same work.
    padding = (max(top, bottom), max(left, right))
    return nn.Conv2d(node["channels"], node["filters"], node["kernel"], node["stride"], padding, bias=node["bias"])


def average_pool(node):
    return nn.AdaptiveAvgPool2d(1) if node["global"] else nn.AvgPool2d(node["kernel"], node["stride"])


class Add(nn.Module):
    def forward(self, first, second):
        return first + second


MODULES = {
    "conv": convolution,
    "dense": lambda node: nn.Sequential(nn.Flatten(), nn.Linear(node["channels"], node["units"])),
    "batchNorm": lambda node: nn.BatchNorm2d(node["channels"]),
    "clamp": lambda node: nn.ReLU(inplace=True),
    "maxPool": lambda node: nn.MaxPool2d(node["kernel"], node["stride"]),
    "averagePool": average_pool,
    "reshape": lambda node: nn.Flatten(),
    "add": lambda node: Add(),
}


class Network(nn.Module):
    def __init__(self, nodes):
        super().__init__()
        self.nodes = nodes
        self.steps = nn.ModuleList(MODULES[node["op"]](node) for node in nodes)

    def forward(self, x):
        edges = {"input": x}
        for node, step in zip(self.nodes, self.steps):
            x = edges[node["name"]] = step(*(edges[name] for name in node["inputs"]))
        return x


def images_per_second(job):
    torch.set_num_threads(job["threads"])
    layout = torch.channels_last if job["channelsLast"] else torch.contiguous_format
    network = Network(job["nodes"]).to(memory_format=layout)
    assert sum(parameter.numel() for parameter in network.parameters()) == job["parameters"]
    if job["optimizer"] == "sgd":
        optimizer = torch.optim.SGD(network.parameters(), 0.01, 0.9, weight_decay=5e-4, nesterov=True, fused=True)
    else:
        optimizer = torch.optim.AdamW(network.parameters(), 0.003, fused=True)
    height, width, channels = job["shape"]
    images = torch.randint(0, 256, (job["samples"], channels, height, width), dtype=torch.uint8)
    images = images.contiguous(memory_format=layout)
    labels = torch.randint(0, 10, (job["samples"],))

    def train(order):
        for picks in order.split(job["batch"]):
            inputs = images[picks].to(torch.float32, memory_format=layout).mul_(1 / 255)
            loss = F.cross_entropy(network(inputs), labels[picks])
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()

    train(torch.arange(2 * job["batch"]))
    start = time.perf_counter()
    train(torch.randperm(job["samples"]))
    return job["samples"] / (time.perf_counter() - start)


torch.set_flush_denormal(True)
for line in sys.stdin:
    print(json.dumps({"rate": images_per_second(json.loads(line)), "version": torch.__version__}), flush=True)
