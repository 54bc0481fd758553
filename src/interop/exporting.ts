// What the ONNX and TF.js exports have in common.

/** How our exports name their maker. An import knows from it that the model takes raw inputs. */
export const PRODUCER = 'netpress';
/** The metadata key under which our exports list their class names. */
export const CLASSES_KEY = 'classes';
