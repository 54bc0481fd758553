import { expect, it } from 'vitest';
import { readPress } from '../../../src/format/read.ts';
import { writePress } from '../../../src/format/write.ts';
import { liftModel, lowerModel } from '../../../src/train/constraints/lowering.ts';
import { randomIntegerGraph } from '../../backends/engine/random-networks.ts';

it('lifts any file into a constrained model that lowers to the same bytes', () => {
  for (let seed = 0; seed < 40; seed++) {
    const file = writePress(randomIntegerGraph(seed), { format: 'fixed' });
    const again = writePress(lowerModel(liftModel(readPress(file)), { normStatistics: true }), {
      format: 'fixed',
    });
    expect(Buffer.compare(again, file), `seed ${seed}`).toBe(0);
  }
});
