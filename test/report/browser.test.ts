import { existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, expect, it } from 'vitest';
import { scratchFolder } from '../support.ts';
import { allSections, pageOf } from './results.ts';

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)))
  .find((path) => existsSync(path));

/** The short ones fit a chart's labels whole. */
const HOSTILE = [
  '<b>x</b>',
  '"><img src=x>',
  '</title></svg><script>document.title = "ran"</script>',
  "' onload='x",
  '&lt; & <!--',
  '__proto__',
];
const LONG = [
  '/model/encoder/layer.11/attention/output/dense/MatMul_quantized'.repeat(2),
  'W'.repeat(70),
  '層'.repeat(40),
];

let launched: Promise<import('playwright-core').Browser> | undefined;
afterAll(async () => (await launched)?.close());

async function open(context, content) {
  context.skip(!executablePath, 'there is no Chromium on the PATH');
  const { chromium } = await import('playwright-core');
  launched ??= chromium.launch({ executablePath, args: ['--disable-background-networking'] });
  const path = join(scratchFolder(), 'report.html');
  writeFileSync(path, content);
  const page = await (await launched).newPage({ offline: true });
  const [requests, messages] = [[], []];
  page.on('request', (request) => requests.push(request.url()));
  // What the page's security policy blocks shows only here.
  page.on('console', (message) => messages.push(message.text()));
  await page.goto(pathToFileURL(path).href);
  await page.$$eval('details', (all) => all.map((details) => details.toggleAttribute('open', true)));
  return { page, requests, messages };
}

it('keeps hostile names as text, and asks for nothing but the page', async (context) => {
  const sections = Object.values(allSections(HOSTILE, HOSTILE));
  const { page, requests, messages } = await open(
    context,
    pageOf(sections, HOSTILE[2], { commandLine: HOSTILE }),
  );
  expect(requests).toEqual([page.url()]);
  expect(messages).toEqual([]);
  expect(await page.title()).toBe(`${HOSTILE[2]} · netpress ${HOSTILE[0]}`);
  expect(await page.locator('script, img, b, [onload], [src], body [href]').count()).toBe(0);
  for (const place of ['td', 'figcaption', '.legend li']) {
    const texts = await page.$$eval(place, (all) =>
      all.flatMap((node) => [...node.childNodes].map((child) => child.textContent)),
    );
    expect(texts, place).toEqual(expect.arrayContaining(HOSTILE));
  }
  const labels = await page.locator('svg text').allTextContents();
  expect(labels).toEqual(expect.arrayContaining(HOSTILE.filter((name) => name.length < 16)));
  expect(await page.locator('pre').textContent()).toContain(HOSTILE[2]);
});

/** In the browser: the labels that leave their chart, and the height of the smallest. */
function measureLabels() {
  const labels = [...document.querySelectorAll('svg text')].filter(
    (text) => text.textContent && text.getClientRects().length > 0,
  );
  const clipped = labels.filter((text) => {
    const [box, frame] = [text, text.closest('svg')].map((element) => element.getBoundingClientRect());
    return (
      Math.max(
        frame.left - box.left,
        box.right - frame.right,
        frame.top - box.top,
        box.bottom - frame.bottom,
      ) > 1.5
    );
  });
  const heights = labels.map((text) => text.getBoundingClientRect().height);
  return {
    count: labels.length,
    clipped: clipped.map((text) => text.textContent),
    smallest: Math.min(...heights),
  };
}

it('fits 60 layers and long names on a phone and on a desktop, in type that can be read', async (context) => {
  const layers = [...LONG, ...Array.from({ length: 57 }, (_, at) => `block${at}.conv`)];
  const sections = Object.values(allSections(layers, [...LONG, 'a.press']));
  const { page } = await open(context, pageOf(sections, LONG[0], { commandLine: LONG }));
  for (const width of [375, 1200]) {
    await page.setViewportSize({ width, height: 800 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(width);
    const { count, clipped, smallest } = await page.evaluate(measureLabels);
    expect(count).toBeGreaterThan(3 * layers.length);
    expect(clipped).toEqual([]);
    expect(smallest).toBeGreaterThanOrEqual(11);
  }
});
