// The look of the page. Charts take their type and ink from here too.

/** The widths that charts are drawn at, in pixels: for a desktop, for a phone, and for one of many in a grid. */
export const WIDTHS = { wide: 820, narrow: 343, small: 256 };

/** Okabe and Ito's colours, which stay apart under every common colour blindness; yellow is too faint on white. */
export const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#e69f00', '#cc79a7', '#56b4e9', '#222222'];
export const [BLUE, VERMILION] = COLOURS;
export const INK = '#1c2228';
export const MUTED = '#5b6570';
export const FAINT = '#aab2ba';

export const STYLE = `
:root { color-scheme: light; }
body { max-width: ${WIDTHS.wide}px; margin: 0 auto; padding: 36px 16px 56px; color: ${INK}; background: #fff;
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif;
  font-variant-numeric: tabular-nums; overflow-wrap: anywhere; -webkit-text-size-adjust: 100%; }
h1 { margin: 0; font-size: 28px; line-height: 1.2; }
h2 { margin: 0; font-size: 18px; }
h3 { margin: 20px 0 4px; font-size: 14px; }
p { margin: 2px 0 14px; color: ${MUTED}; font-size: 14px; }
header p { margin-bottom: 2px; }
section { margin-top: 28px; padding-top: 22px; border-top: 1px solid #dfe3e7; }
pre { margin: 0; padding: 12px 14px; border-radius: 4px; background: #f3f5f7; white-space: pre-wrap;
  font: 13px/1.5 ui-monospace, Menlo, Consolas, "Liberation Mono", monospace; }
details { margin-top: 10px; }
summary { color: ${BLUE}; font-size: 14px; cursor: pointer; }
.warning { margin: 20px 0 0; padding: 8px 12px; border-left: 3px solid ${VERMILION}; background: #fdf3ec; color: inherit; }
.headline { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 16px; margin: 22px 0 0; }
.headline dt, .headline small { display: block; color: ${MUTED}; font-size: 13px; font-weight: 400; }
.headline dd { margin: 0; font-size: 25px; font-weight: 600; line-height: 1.35; }
.headline + .table { margin-top: 18px; }
.table { margin-top: 10px; overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: 13px; }
th, td { padding: 5px 0 5px 14px; border-bottom: 1px solid #eceff1; vertical-align: baseline; }
th:first-child, td:first-child { padding-left: 0; }
th { border-color: ${FAINT}; color: ${MUTED}; font-weight: 400; vertical-align: bottom; overflow-wrap: normal; }
.figure { text-align: right; }
td.figure { white-space: nowrap; }
.text { text-align: left; }
td.text { min-width: 5.8em; }
.legend { display: flex; flex-wrap: wrap; gap: 2px 18px; margin: 0 0 6px; padding: 0; list-style: none; font-size: 13px; }
.legend svg { margin-right: 5px; vertical-align: -2px; }
.chart svg { display: block; width: 100%; height: auto; font-size: 12px; }
.scale svg { display: block; font-size: 12px; }
.chart text { white-space: pre; }
.chart.narrow { display: none; max-width: 460px; }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(240px, 1fr)); gap: 18px 26px; margin-top: 10px; }
.grid figure { display: flex; flex-direction: column; justify-content: space-between; max-width: 290px; margin: 0; }
figcaption { font-size: 13px; font-weight: 600; }
figcaption small { display: block; color: ${MUTED}; font-size: 12px; font-weight: 400; }
@media screen and (max-width: 700px) {
  body { padding-top: 20px; }
  h1 { font-size: 23px; }
  table { font-size: 12px; }
  th, td { padding-left: 7px; }
  .chart.wide { display: none; }
  .chart.narrow { display: block; }
}
@media print { .chart, figure, tr { break-inside: avoid; } h2, section > p { break-after: avoid; } }
`;
