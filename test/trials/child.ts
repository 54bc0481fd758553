// A worker or a submitter that a test can kill.
import { silent } from '../../src/base/progress.ts';
import { runTrials } from '../../src/trials/runner.ts';
import { campaignOf, scaling } from './kinds.ts';

const { serving, campaign, options } = JSON.parse(process.argv[2]);

if (serving) {
  const { serve } = await import('../../src/trials/serve.ts');
  await serve([scaling], { ...serving, progress: silent });
} else {
  await runTrials(scaling, campaignOf(...campaign), options);
}
