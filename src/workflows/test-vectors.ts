import { draw, streamKey } from '../base/random.ts';
import type { RawValues } from '../base/samples.ts';
import { sizeOf } from '../base/shape.ts';
import type { ModelFile } from '../model/open.ts';
import { withData } from './options.ts';
import type { CalibrationOptions } from './pack.ts';

const TEST_VECTORS = 4;

/** Test samples if there is data, and otherwise seeded random pixels. */
export async function testVectors(file: ModelFile, options: CalibrationOptions): Promise<RawValues> {
  const { data, limit = TEST_VECTORS, seed = 1 } = options;
  if (data)
    return (await (await withData(file, { ...options, data })).data.evaluation({ limit, isQuiet: true }))
      .values;
  options.progress?.note('Without --data, the test vectors are random pixels.');
  const key = streamKey(seed, 'test vectors');
  return new Uint8Array(limit * sizeOf(file.network.input.shape)).map((_, at) => draw(key, at));
}
