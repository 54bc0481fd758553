// Prints the rows of docs/target-headlines.md: `npx tsx bench/headlines/run.ts [family...]`.
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { findByName } from '../../dist/base/errors.js';
import type { Headline } from './headline.ts';

const families = readdirSync(new URL('.', import.meta.url))
  .map((file) => ({ name: basename(file, '.ts') }))
  .filter(({ name }) => name !== 'run' && name !== 'headline');
const asked = process.argv.slice(2).map((name) => findByName('family', name, families));

for (const { name } of asked.length > 0 ? asked : families) {
  const family: { headlines(): Promise<Headline[]> } = await import(`./${name}.ts`);
  console.log(`${name}\n\n| Target | Claim | Printed | Ours |\n| --- | --- | --- | --- |`);
  for (const { target, claim, printed, ours } of await family.headlines())
    console.log(`| \`${target}\` | ${claim} | ${printed} | ${ours} |`);
  console.log();
}
