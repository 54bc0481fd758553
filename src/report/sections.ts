// Every section that a page can have. Each is a function from plain result data to markup, and gives nothing
// where the result has nothing for it.
export { histogramsOf } from './histograms.ts';
export { arrayErrors, placement } from './sections/array.ts';
export { bytesByLayer } from './sections/bytes.ts';
export { campaignHeadline } from './sections/campaign.ts';
export { accuracyByChip } from './sections/chips.ts';
export { dependentTest, whatWasRead } from './sections/data.ts';
export { accuracyOnDevice } from './sections/device.ts';
export { accuracyByRate } from './sections/fault-rates.ts';
export { sweepFront } from './sections/front.ts';
export { gradedChip } from './sections/graded-chip.ts';
export { accuracyFigure, headline, sizeFigures, warning } from './sections/headline.ts';
export { multiplierErrors } from './sections/multiplier.ts';
export { trainingFormats } from './sections/number-formats.ts';
export { outputsByTask } from './sections/outputs.ts';
export { accuracyByPower } from './sections/power.ts';
export { sensitivity } from './sections/sensitivity.ts';
export { sizeByStage } from './sections/stages.ts';
export { costByLayer, costByTarget, energyConstants, rankedDesigns } from './sections/targets.ts';
export { weightHistograms } from './sections/weights.ts';
export { chipClasses, lifetimeCurves, yieldByDesign, yieldHeadline } from './sections/yield.ts';
