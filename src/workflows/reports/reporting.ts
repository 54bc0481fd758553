// The `report` option of any command. The charting libraries load only when a page is written.
import { dataRead } from '../../base/call.ts';
import { InputError } from '../../base/errors.ts';
import { writeWhole } from '../../base/files.ts';
import { checkOutputPath } from '../../base/output-path.ts';
import type { Content } from '../../report/html.ts';

export interface ReportOptions {
  /** Where to write the results as one HTML page. */
  report?: string;
}

/** The command line adds its own words to the options, for the page to quote. */
type Options = ReportOptions & { seed?: number; commandLine?: readonly string[] };

type Sections = typeof import('../../report/sections.ts');

export interface Report {
  /** `seed` is for a command that has one from elsewhere than its options. */
  write(title: string, compose: (sections: Sections) => Content, seed?: number): Promise<void>;
}

function checkPath(path: string): void {
  // Else a slip, such as `--report a.press b.press`, would write over a model.
  if (!/\.html?$/i.test(path)) throw new InputError(`the report is a web page, so ${path} must end in .html`);
  checkOutputPath(path, 'the report');
}

/**
 * Call it before the work, so that a bad path costs no time. `call` and `operands` are the library function and
 * what it was given. There is no report unless the options ask for one or the command has a `usualPath`.
 */
export function planReport(
  call: string,
  operands: readonly unknown[],
  { commandLine, ...options }: Options,
  usualPath?: string,
): Report | undefined {
  const paths = [usualPath, options.report].filter((path) => path !== undefined);
  if (paths.length === 0) return undefined;
  paths.forEach(checkPath);
  return {
    async write(title, compose, seed = options.seed ?? 1) {
      const [{ renderPage }, sections] = await Promise.all([
        import('../../report/page.ts'),
        import('../../report/sections.ts'),
      ]);
      const page = renderPage(
        {
          title,
          sections: [sections.dependentTest(dataRead()), compose(sections), sections.whatWasRead(dataRead())],
        },
        { call, operands, options, commandLine, seed },
      );
      for (const path of paths) writeWhole(path, page);
    },
  };
}
