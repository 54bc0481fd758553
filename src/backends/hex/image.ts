// One memory, as a file for Verilog's $readmemh.

export interface WordFormat {
  /** In bits. */
  width: number;
  /** Two's complement. */
  signed: boolean;
}

export interface Image extends WordFormat {
  meaning: string;
  words: ArrayLike<number>;
}

/** One word on each line, and nothing else: synthesis tools are less lenient than simulators. */
export function imageBytes({ words, width, signed, meaning }: Image): Uint8Array {
  const digits = Math.ceil(width / 4);
  const [low, end] = signed ? [-(2 ** (width - 1)), 2 ** (width - 1)] : [0, 2 ** width];
  const text = Buffer.alloc(words.length * (digits + 1), '\n');
  for (let at = 0; at < words.length; at++) {
    const word = words[at];
    if (!(word >= low && word < end)) throw new Error(`${word} does not fit ${width} bits (${meaning})`);
    const unsigned = width > 32 ? BigInt.asUintN(width, BigInt(word)) : word < 0 ? word + 2 ** width : word;
    text.write(unsigned.toString(16).padStart(digits, '0'), at * (digits + 1), 'latin1');
  }
  return text;
}
