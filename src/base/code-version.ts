import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { digest } from './digest.ts';
import { packagePath, packageVersion } from './files.ts';

let version: string | undefined;

/** Of the files below a folder whose names match, whatever the system's path separator. */
export function digestOfFolder(folder: string, pattern: RegExp): string {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) =>
    name.replaceAll('\\', '/'),
  );
  const files = names.filter((name) => pattern.test(name)).sort();
  return digest(...files.flatMap((name) => [name, readFileSync(join(folder, name))]));
}

/** The release, and a digest of the code that is running. Results are reused only under the same one. */
export function codeVersion(): string {
  version ??= `${packageVersion()}+${digest(
    digestOfFolder(fileURLToPath(new URL('..', import.meta.url)), /(?<!\.d)\.[jt]s$/),
    digestOfFolder(packagePath('src', 'kernels'), /\.[ch]$/),
  ).slice(0, 12)}`;
  return version;
}
