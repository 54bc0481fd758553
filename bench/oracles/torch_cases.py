"""Exports PyTorch models with both exporters at several opsets."""
import sys
import warnings

import timm
import torch
import torch.nn.functional as F
import torchvision
from cases import model_path
from torch import nn

warnings.simplefilter("ignore")
torch.set_num_threads(1)
torch.manual_seed(1)


class LeNet(nn.Module):
    def __init__(self):
        super().__init__()
        self.conv1, self.conv2 = nn.Conv2d(1, 4, 5), nn.Conv2d(4, 6, 3)
        self.norm, self.fc1, self.fc2 = nn.BatchNorm1d(150), nn.Linear(150, 20), nn.Linear(20, 10)

    def forward(self, x):
        x = F.max_pool2d(F.relu(self.conv1((x - 0.1307) / 0.3081)), 2)
        x = F.avg_pool2d(torch.tanh(self.conv2(x)), 2)
        x = F.dropout(self.norm(x.view(x.size(0), -1)), 0.5, self.training)
        return F.log_softmax(self.fc2(F.elu(self.fc1(x))), 1)


class Branches(nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("mean", torch.tensor([0.4, 0.5, 0.6]).view(1, 3, 1, 1))
        self.register_buffer("std", torch.tensor([0.2, 0.3, 0.25]).view(1, 3, 1, 1))
        self.stem = nn.Conv2d(3, 8, (3, 5), (1, 2), (2, 1), (2, 1))
        self.grouped = nn.Conv2d(8, 8, 3, padding=1, groups=2)
        self.norm, self.gate, self.head = nn.BatchNorm2d(16), nn.Linear(16, 16), nn.Linear(16, 5)

    def forward(self, x):
        x = F.relu6(self.stem(F.pad((x - self.mean) / self.std, (1, 0, 2, 1))))
        x = self.norm(torch.cat([self.grouped(x), F.avg_pool2d(x, 3, 1, 1)], 1))
        x = x * torch.sigmoid(self.gate(x.mean((2, 3)))).unsqueeze(-1).unsqueeze(-1)
        x = F.max_pool2d(F.leaky_relu(x), 3, 2, ceil_mode=True)
        x = F.avg_pool2d(x, 3, 2, 1, ceil_mode=True, count_include_pad=False)
        return self.head(x.mean(3).mean(2)).softmax(1)


class PaddedShortcut(nn.Module):
    """The parameter-free shortcut of He et al.'s CIFAR ResNets."""

    def __init__(self):
        super().__init__()
        self.conv, self.head = nn.Conv2d(3, 7, 3, 2, 1), nn.Linear(7, 4)

    def forward(self, x):
        x = F.relu(self.conv(x) + F.pad(x[:, :, ::2, ::2], (0, 0, 0, 0, 2, 2)))
        return self.head(F.avg_pool2d(x, 4).view(x.size(0), -1))


def sequence():
    return nn.Sequential(nn.Conv1d(6, 8, 5, 2), nn.SiLU(), nn.MaxPool1d(2), nn.Flatten(), nn.Linear(72, 3))


def flat_image():
    return nn.Sequential(nn.Unflatten(1, (3, 6, 6)), nn.Conv2d(3, 4, 3), nn.Flatten(), nn.Linear(64, 3))


def perceptron():
    return nn.Sequential(nn.Flatten(), nn.Linear(784, 16), nn.ReLU(), nn.Linear(16, 10, bias=False))


def settled(model, shape):
    """Gives the norms real statistics, without which a deep untrained network's outputs vanish."""
    for module in model.modules():
        if isinstance(module, (nn.BatchNorm1d, nn.BatchNorm2d)):
            module.momentum = 1.0
            nn.init.uniform_(module.weight, 0.5, 1.5)
            nn.init.uniform_(module.bias, -0.5, 0.5)
    with torch.no_grad():
        model.train()(torch.randn(8, *shape))
    return model.eval()


def export(name, model, shape, opset, dynamo=False, batch=None):
    path = model_path(sys.argv[1], f"{name}-{'dynamo' if dynamo else 'script'}-{opset}")
    if path.exists():
        return
    dynamic = {"dynamic_shapes": ({0: "batch"},)} if dynamo else {"dynamic_axes": {"x": {0: "batch"}}}
    example = (torch.randn(batch or 2, *shape),)
    options = {"input_names": ["x"], "opset_version": opset, "dynamo": dynamo, "verbose": False}
    torch.onnx.export(model, example, path, **options, **({} if batch else dynamic))


for name, model, shape, opsets in [
    ("lenet", LeNet(), (1, 28, 28), (7, 9, 13, 20)),
    ("branches", Branches(), (3, 17, 22), (10, 11, 18)),
    ("shortcut", PaddedShortcut(), (3, 8, 8), (10, 13)),
    ("sequence", sequence(), (6, 40), (11, 17)),
    ("flat-image", flat_image(), (108,), (13,)),
    ("perceptron", perceptron(), (28, 28), (9,)),
]:
    settled(model, shape)
    for opset in opsets:
        export(name, model, shape, opset)
    export(f"{name}-fixed", model, shape, 14, batch=3)
    export(name, model, shape, 18, dynamo=True)
    export(f"{name}-fixed", model, shape, 21, dynamo=True, batch=1)

resnet = timm.create_model("resnet18.a1_in1k", pretrained=True).eval()
export("resnet18", resnet, (3, 224, 224), 17, batch=1)
export("resnet18", resnet, (3, 224, 224), 20, dynamo=True, batch=1)

small = (3, 64, 64)
mobilenet = settled(torchvision.models.mobilenet_v2(width_mult=0.35, num_classes=10), small)
export("mobilenet-v2", mobilenet, small, 13)
export("mobilenet-v2", mobilenet, small, 18, dynamo=True, batch=1)
for name in ("mobilenet_v3_small", "shufflenet_v2_x0_5", "squeezenet1_1"):
    export(name, settled(torchvision.models.get_model(name, num_classes=10), small), small, 17)
