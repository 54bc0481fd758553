import * as tf from '@tensorflow/tfjs-core';
import { loadLayersModel } from '@tensorflow/tfjs-layers';

export async function predictInTfjs({ files: [json, weights] }, { values }) {
  const { modelTopology, weightsManifest } = JSON.parse(new TextDecoder().decode(json.bytes));
  const weightData = Uint8Array.from(weights.bytes).buffer;
  const model = await loadLayersModel(
    tf.io.fromMemory({ modelTopology, weightSpecs: weightsManifest[0].weights, weightData }),
  );
  return model
    .predict(tf.reshape(Float32Array.from(values), [-1, ...model.inputs[0].shape.slice(1)]))
    .dataSync();
}
