import { type Stage, stageSchema } from '../stage.ts';

export const train: Stage = {
  name: 'train',
  description: 'train, under whatever constraints are in force',
  schema: stageSchema({}, {}),
  habits: () => ({ epochs: 10, rateShare: 1, keep: 'last' }),
  prepare: () => undefined,
};
