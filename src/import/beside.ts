import { realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { demand } from '../base/errors.ts';
import { fileError, readWhole } from '../base/files.ts';

function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch (error) {
    throw fileError('read', path, error);
  }
}

/** Reads the weight files that a model names, each once. Neither a path nor a link may leave its folder. */
export function filesBeside(modelPath: string): (name: string) => Uint8Array {
  const files = new Map<string, Uint8Array>();
  return (name) => {
    const folder = realPath(dirname(modelPath));
    const confine = (path: string): string => {
      const way = relative(folder, path);
      demand(
        !isAbsolute(way) && way.split(sep)[0] !== '..',
        `the weight file "${name}" is outside the model's folder`,
      );
      return path;
    };
    const path = confine(realPath(confine(resolve(folder, name.replaceAll('\\', '/')))));
    demand(statSync(path).isFile(), `the weight file "${name}" is not a plain file`);
    const bytes = files.get(path) ?? readWhole(path);
    files.set(path, bytes);
    return bytes;
  };
}
