// The recipe that `compress` is working on.

import { existsSync, readFileSync } from 'node:fs';
import { dirname, isAbsolute, relative, sep } from 'node:path';
import { Document, isScalar, visit } from 'yaml';
import { findFileOrBundled } from '../../base/bundled.ts';
import { digest } from '../../base/digest.ts';
import { demand } from '../../base/errors.ts';
import { checkOutputPath } from '../../base/output-path.ts';
import { YamlFile } from '../../base/yaml.ts';
import { parsedValue } from '../../base/yaml-document.ts';
import { NAMED_SETS } from '../../data/load.ts';
import type { DataOptions } from '../../data/options.ts';
import type { DeviceSource } from '../../device/read.ts';
import type { Scaling } from '../../import/scaling.ts';
import type { Recipe } from '../../recipe/recipe.ts';
import { recipeFrom } from '../../recipe/recipe.ts';
import type { StageText } from './tuning.ts';

interface Sources extends Omit<DataOptions, 'input' | 'classCount' | 'model'>, Scaling {
  model: string;
  data: string;
  device?: DeviceSource;
  limit?: number;
  firmware?: Recipe['firmware'];
}

const HEADING = ' Found by netpress compress';
const PACK = { layerNames: false, gainBits: 7, biasBits: 10 };

export class Draft {
  readonly path: string;
  private readonly sources: Sources;

  constructor(path: string, sources: Sources) {
    this.path = path;
    this.sources = sources;
  }

  /** Only a recipe that compress wrote may be replaced. */
  checkPath(): void {
    checkOutputPath(this.path, 'the recipe');
    demand(
      !existsSync(this.path) || readFileSync(this.path, 'utf8').startsWith(`#${HEADING}`),
      `cannot write ${this.path}: it is a recipe that compress did not write; move it, or choose another --out`,
    );
  }

  /** `packing` adds to the usual keys of `pack`. */
  recipe(stages: readonly StageText[], packing?: object): Recipe {
    return recipeFrom(new YamlFile(this.path, parsedValue(this.content(stages, packing))));
  }

  private content(stages: readonly StageText[], packing?: object): object {
    const { model, seed, scale, mean, std } = this.sources;
    const input = [scale, mean, std].some((value) => value !== undefined) ? { scale, mean, std } : undefined;
    return {
      model: this.pathTo(model),
      output: this.sources.output,
      data: this.data(),
      task: this.sources.task,
      input,
      seed,
      device: this.device(),
      stages,
      pack: { ...PACK, ...packing },
      firmware: this.sources.firmware,
    };
  }

  /** `file` is what the recipe makes. Its digest ties the two together. */
  text(file: Uint8Array, stages: readonly StageText[], packing?: object): string {
    const { limit } = this.sources;
    const document = new Document(this.content(stages, packing), { aliasDuplicateObjects: false });
    document.commentBefore = `${HEADING}${limit ? `; run it with --limit ${limit}` : ''}\n sha256 of its file: ${digest(file)}`;
    visit(document, {
      Map(_, map) {
        map.flow = map.items.every(({ value }) => isScalar(value));
      },
    });
    return document.toString({ lineWidth: 0 });
  }

  private data(): object {
    const { data, validationData, labels, validation, labelColumn, ignoreColumns, keepColumns } =
      this.sources;
    const { header, decimal, channelsFirst, shape, classes } = this.sources;
    return {
      source: this.nameOrPath(data),
      validationData: validationData && this.nameOrPath(validationData),
      labels: labels && this.nameOrPath(labels),
      ...{
        validation,
        labelColumn,
        ignoreColumns,
        keepColumns,
        header,
        decimal,
        channelsFirst,
        shape,
        classes,
      },
    };
  }

  private device(): DeviceSource | undefined {
    const { device } = this.sources;
    if (typeof device !== 'string') return device;
    return findFileOrBundled('device', device) === device ? this.pathTo(device) : device;
  }

  private nameOrPath(source: string): string {
    const isWord = /^[\w -]+$/.test(source) && !existsSync(source);
    return isWord || NAMED_SETS.some(({ name }) => name === source) ? source : this.pathTo(source);
  }

  /** Starts with a dot, so that a file is never taken for the name of a model or a data set. */
  private pathTo(file: string): string {
    const path = relative(dirname(this.path), file).replaceAll(sep, '/');
    return isAbsolute(path) || path.startsWith('../') ? path : `./${path}`;
  }
}
