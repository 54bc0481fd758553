"""Exports Keras 2 and Keras 3 models through tf2onnx."""
import sys

import keras
import numpy as np
import tensorflow as tf
import tf2onnx
import tf_keras
from cases import model_path

tf.config.threading.set_intra_op_parallelism_threads(1)
random = np.random.default_rng(1)


def convnet(k):
    layers = k.layers
    # Keras 3 exports a Normalization's mean and variance as extra inputs, without their values.
    normalization = layers.Normalization(mean=[0.1, 0.2, 0.3], variance=[1.0, 2.0, 0.5])
    return k.Sequential([
        k.Input((15, 18, 3)),
        layers.Rescaling(0.5, -1),
        normalization if k is tf_keras else layers.Identity(),
        layers.Conv2D(6, 3, 2, "same", activation="relu"),
        layers.BatchNormalization(),
        layers.MaxPooling2D(3, 2, "same"),
        layers.Flatten(),
        layers.Dropout(0.3),
        layers.Dense(12, "tanh"),
        layers.BatchNormalization(),
        layers.Dense(5, "softmax"),
    ])


def depthwise(k):
    layers = k.layers
    image = k.Input((16, 16, 1))
    x = layers.Conv2D(8, 3, 2, use_bias=False)(layers.ZeroPadding2D(((0, 1), (0, 1)))(image))
    x = layers.ReLU(6.0)(layers.BatchNormalization()(x))
    y = layers.SeparableConv2D(8, 3, padding="same", depth_multiplier=2, activation="elu")(x)
    y = layers.Add()([x, layers.BatchNormalization()(layers.DepthwiseConv2D(3, padding="same")(y))])
    gate = layers.Dense(8, "sigmoid")(layers.GlobalAveragePooling2D(keepdims=True)(y))
    x = layers.Concatenate()([layers.Multiply()([y, gate]), layers.AveragePooling2D(2, 1, "same")(x)])
    return k.Model(image, layers.Dense(4)(layers.GlobalMaxPooling2D()(x)))


def sequence(k):
    layers = k.layers
    return k.Sequential([
        k.Input((30, 5)),
        layers.Conv1D(6, 4, padding="same", activation="relu"),
        layers.MaxPooling1D(2),
        layers.Conv1D(4, 3, padding="causal", dilation_rate=2),
        layers.Dense(7, "relu"),
        layers.GlobalAveragePooling1D(),
        layers.Dense(3),
    ])


for version, k, opsets in [(2, tf_keras, (9, 13, 18)), (3, keras, (15,))]:
    for build in (convnet, depthwise, sequence):
        model = build(k)
        for weight in model.weights:
            values = random.uniform(-0.4, 0.4, weight.shape).astype(np.float32)
            if len(weight.shape) > 0:
                weight.assign(values + 1 if "variance" in weight.name or "gamma" in weight.name else values)
        signature = [tf.TensorSpec(model.inputs[0].shape, tf.float32, name="x")]
        for opset in opsets:
            path = model_path(sys.argv[1], f"keras{version}-{build.__name__}-{opset}")
            if version == 2:
                tf2onnx.convert.from_keras(model, signature, opset=opset, output_path=str(path))
            else:
                model(np.zeros((1, *signature[0].shape[1:]), np.float32))
                model.export(str(path), "onnx", False, signature, opset_version=opset)
