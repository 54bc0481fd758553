/** `*` stands for any run of characters and `?` for one; all else, `/` and `.` too, is literal. */
export function matchesLayer(pattern: string, name: string): boolean {
  const source = pattern.replace(
    /[^\w*?]/gu,
    (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`,
  );
  return new RegExp(`^${source.replace(/\*+/g, '.*').replaceAll('?', '.')}$`, 'su').test(name);
}
