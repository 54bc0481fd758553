"""Keras models as .h5, as .keras and as .tflite of every kind, each with inputs and the outputs of its own runtime.

The outputs of a .tflite file are those of LiteRT's reference kernels, before any closing softmax.
"""
import sys
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf
import tf_keras
from ai_edge_litert.interpreter import Interpreter, OpResolverType

SAMPLES = 200
rng = np.random.default_rng(1)


def plain(k):
    L = k.layers
    return k.Sequential([
        L.Input((12, 12, 3)), L.Conv2D(8, 3, padding='same', activation='relu'), L.MaxPooling2D(),
        L.Conv2D(6, 3, strides=2, padding='same'), L.BatchNormalization(), L.AveragePooling2D(2, 1, 'same'),
        L.Flatten(), L.Dense(16, activation='tanh'), L.Dense(5, activation='softmax')])


def mobile(k):
    L = k.layers
    x = first = L.Input((16, 16, 3))
    x = L.ReLU(6.0)(L.BatchNormalization()(L.Conv2D(8, 3, strides=2, use_bias=False)(L.ZeroPadding2D(1)(x))))
    y = L.Conv2D(8, 1)(L.DepthwiseConv2D(3, padding='same', depth_multiplier=2, activation='relu')(x))
    x = L.Add()([x, y])
    gate = L.Dense(8, activation='sigmoid')(L.GlobalAveragePooling2D()(x))
    x = L.Multiply()([x, L.Reshape((1, 1, 8))(gate)])
    x = L.Concatenate()([x, L.SeparableConv2D(4, 3, padding='same')(x)])
    return k.Model(first, L.Dense(4)(L.GlobalAveragePooling2D()(x)))


def signal(k):
    L = k.layers
    inner = k.Sequential([L.Input((32, 4)), L.Conv1D(8, 5, activation='relu'), L.BatchNormalization()])
    return k.Sequential([
        L.Input((32, 4)), inner, L.Cropping1D(2), L.MaxPooling1D(), L.Conv1D(6, 3), L.LeakyReLU(),
        L.Flatten(), L.Dense(3)])


def converted(model, kind, inputs):
    converter = tf.lite.TFLiteConverter.from_keras_model(model)
    if kind != 'float':
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
    if kind == 'float16':
        converter.target_spec.supported_types = [tf.float16]
    if kind in ('int8', 'int8-ports', 'int16'):
        converter.representative_dataset = lambda: ([x[None]] for x in inputs[:50])
    if kind == 'int8-ports':
        converter.inference_input_type = converter.inference_output_type = tf.uint8
    if kind == 'int16':
        converter.target_spec.supported_ops = [tf.lite.OpsSet.EXPERIMENTAL_TFLITE_BUILTINS_ACTIVATIONS_INT16_WEIGHTS_INT8]
    return converter.convert()


def run_tflite(path, inputs):
    """Gives the inputs as the model rounds them, and its outputs, both as real values."""
    runtime = Interpreter(str(path), experimental_op_resolver_type=OpResolverType.BUILTIN_REF,
                          experimental_preserve_all_tensors=True)
    runtime.allocate_tensors()
    tensors = {each['index']: each for each in runtime.get_tensor_details()}
    operators, port = runtime._get_ops_details(), runtime.get_input_details()[0]
    closing = [each['inputs'][0] for each in operators if each['op_name'] == 'SOFTMAX']
    output = tensors[closing[-1]] if closing else runtime.get_output_details()[0]
    (scale, zero), (out_scale, out_zero) = port['quantization'], output['quantization']
    if scale:
        limits = np.iinfo(port['dtype'])
        inputs = np.clip(np.round(inputs / scale) + zero, limits.min, limits.max)
    elif operators[0]['op_name'] == 'QUANTIZE':
        step = tensors[operators[0]['outputs'][0]]['quantization'][0]
        inputs = np.round(inputs / step) * step
    outputs = []
    for sample in inputs:
        runtime.set_tensor(port['index'], sample[None].astype(port['dtype']))
        runtime.invoke()
        outputs.append(runtime.get_tensor(output['index']).astype(float))
    return (inputs - zero) * (scale or 1), (np.array(outputs) - out_zero) * (out_scale or 1)


def save(path, inputs, outputs):
    np.float32(inputs).tofile(f'{path}.x')
    np.float32(outputs).tofile(f'{path}.y')


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for build in (plain, mobile, signal):
        for version, k in (('3', keras), ('2', tf_keras)):
            model = build(k)
            model.set_weights([each + rng.uniform(0, 0.2, each.shape) * (each.ndim == 1) for each in model.get_weights()])
            inputs = np.float32(rng.normal(0.3, 1, (SAMPLES, *model.input_shape[1:])))
            for ending in ('h5', 'keras'):
                path = folder / f'{build.__name__}-keras{version}.{ending}'
                model.save(path)
                save(path, inputs, model(inputs))
        for kind in ('float', 'float16', 'int8', 'int8-ports', 'int16'):
            path = folder / f'{build.__name__}-{kind}.tflite'
            path.write_bytes(converted(model, kind, inputs))
            save(path, *run_tflite(path, inputs))


if __name__ == '__main__':
    main(Path(sys.argv[1]))
