// Users' names in generated C, where they must stay text.

/** A header of one of these names would hide the standard one from the rest of a program. */
const STANDARD_HEADERS =
  /^(assert|complex|ctype|errno|features|fenv|float|inttypes|iso646|limits|locale|math|setjmp|signal|std(arg|bool|def|int|io|lib)|string|tgmath|time|wchar|wctype)$/i;
const LONGEST_NAME = 48;

/** Letters, digits and single underscores: safe in an identifier and in a file name. It may be empty. */
export function plainName(name: string): string {
  const unaccented = name.normalize('NFKD').replace(/\p{Mark}/gu, '');
  return unaccented
    .replace(/[^A-Za-z0-9]+/g, '_')
    .slice(0, LONGEST_NAME)
    .replace(/^_|_$/g, '');
}

/** The stem of the files and the prefix of everything that they declare. */
export function prefixOf(name: string): string {
  const plain = plainName(name);
  if (plain === '') return 'model';
  return /^\d/.test(plain) || STANDARD_HEADERS.test(plain) ? `model_${plain}` : plain;
}

/** A string literal of the text's UTF-8 bytes. It has no trigraph and cannot end a comment, so comments use it too. */
export function quoted(text: string): string {
  const characters = Array.from(new TextEncoder().encode(text), (byte) => {
    const character = String.fromCharCode(byte);
    const isPlain = /[ -~]/.test(character) && !/["\\?*]/.test(character);
    return isPlain ? character : `\\${byte.toString(8).padStart(3, '0')}`;
  });
  return `"${characters.join('')}"`;
}
