// Every section that a page can have. Each is a function from plain result data to markup.
export { histogramsOf } from './histograms.ts';
export { bytesByLayer } from './sections/bytes.ts';
export { accuracyFigure, headline, sizeFigures, warning } from './sections/headline.ts';
export { sizeByStage } from './sections/stages.ts';
export { weightHistograms } from './sections/weights.ts';
