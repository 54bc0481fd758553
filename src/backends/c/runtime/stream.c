// ---- Compressed weights ----
// The code is rANS (Duda, "Asymmetric numeral systems", 2013). A stream begins with tables of frequencies, each after
// its length and out of 256, then a 0, and then the state. Weights go as [filter, kernel row, kernel column, input].

typedef struct {
  ROM uint8_t *tables, *next;
  uint32_t state;
  // In a stream of pairs, the weight that the reader stands on.
  int32_t position, symbol;
} Reader;

// Tokens 0 to 3 are those numbers. Any other gives the two leading bits of a number, and how many follow.
OUTLINE int32_t read_number(Reader *reader, int32_t table) {
  ROM uint8_t *frequencies = reader->tables + 1;
  while (table-- > 0) frequencies += frequencies[-1] + 1;
  uint32_t state = reader->state, slot = state & 255;
  int32_t token = 0;
  for (; slot >= frequencies[token]; token++) slot -= frequencies[token];
  state = (state >> 8) * frequencies[token] + slot;
  int32_t number = token < 4 ? token : 2 + (token & 1);
  for (;; token -= 2) {
    if (state < UINT32_C(1) << 16) state = state << 8 | *reader->next++;
    if (token < 4) break;
    number = 2 * number + (int32_t)(state & 1);
    state >>= 1;
  }
  reader->state = state;
  return number;
}

OUTLINE void open_stream(Reader *reader, ROM uint8_t *stream) {
  reader->tables = stream;
  while (*stream != 0) stream += *stream + 1;
  reader->next = stream + 4;
  reader->state = (uint32_t)stream[1] << 16 | (uint32_t)stream[2] << 8 | stream[3];
  reader->position = -1;
}

// The symbols 0, 1, 2, 3... are the weights 1, -1, 2, -2...
INLINE int32_t weight_of(int32_t symbol) { return ((symbol >> 1) ^ -(symbol & 1)) + (~symbol & 1); }

// A stream of pairs: how many zeros to skip, and then a symbol. The last pair lies just past the tensor.
OUTLINE void next_weight(Reader *reader) {
  reader->position += 1 + read_number(reader, 0);
  reader->symbol = read_number(reader, 1);
}

// A stream of every weight, zeros too. Each tends to be like the sum of the two beside it in the kernel, whose size
// picks the table and whose sign is taken out.
OUTLINE int32_t predicted_weight(Reader *reader, int32_t beside) {
  const int32_t weight = weight_of(read_number(reader, clamp(beside < 0 ? -beside : beside, 0, 5)) - 1);
  return beside < 0 ? -weight : weight;
}
