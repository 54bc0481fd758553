// ---- Compressed weights ----
// A stream of pairs: how many zeros to skip, and then a weight's symbol. The last pair lies just past the tensor.
// The code is rANS (Duda, "Asymmetric numeral systems", 2013). The stream begins with two tables of frequencies,
// each after its length and out of 256, and then the state.

typedef struct {
  ROM uint8_t *tables, *next;
  uint32_t state;
  // The reader stands on this weight, in the order [filter, kernel row, kernel column, input].
  int32_t position, symbol;
} Reader;

// Tokens 0 to 3 are those numbers. Any other gives the two leading bits of a number, and how many follow.
OUTLINE int32_t read_number(Reader *reader, ROM uint8_t *frequencies) {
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

OUTLINE void next_weight(Reader *reader) {
  ROM uint8_t *tables = reader->tables;
  reader->position += 1 + read_number(reader, tables + 2);
  reader->symbol = read_number(reader, tables + 2 + tables[0]);
}

OUTLINE void first_weight(Reader *reader, ROM uint8_t *stream) {
  ROM uint8_t *state = stream + 2 + stream[0] + stream[1];
  reader->tables = stream;
  reader->next = state + 3;
  reader->state = (uint32_t)state[0] << 16 | (uint32_t)state[1] << 8 | state[2];
  reader->position = -1;
  next_weight(reader);
}

// Without a palette, the symbols 0, 1, 2, 3... are the weights 1, -1, 2, -2...
INLINE int32_t weight_of(int32_t symbol) { return ((symbol >> 1) ^ -(symbol & 1)) + (~symbol & 1); }
