// ---- Compressed weights ----

// A number takes `bits` bits or, if `golomb`, the Exp-Golomb code of that order.
typedef struct {
  int32_t bits, golomb;
} NumberCode;

// A stream of pairs, most significant bit first: how many zeros to skip, then a weight's symbol. The last pair
// lies just past the tensor. A dense tensor spends no bits on skips, and has a symbol for zero.
typedef struct {
  int32_t start;
  NumberCode skips, symbols;
  // The weight of each symbol. Without it, the symbols 0, 1, 2, 3... are 0, -1, 1, -2...
  Table palette;
} Weights;

// Stands on the weight at `position` in the order [filter, kernel row, kernel column, input].
typedef struct {
  ROM uint8_t *next;
  // The low `spare` bits of `held` are still to be read.
  uint32_t held;
  int spare;
  int32_t position, weight;
} Reader;

// Up to 24 bits.
static uint32_t read_bits(Reader *reader, int count) {
  for (; reader->spare < count; reader->spare += 8) reader->held = reader->held << 8 | *reader->next++;
  reader->spare -= count;
  return reader->held >> reader->spare & ((UINT32_C(1) << count) - 1);
}

static int32_t read_number(Reader *reader, ROM NumberCode *code) {
  int count = (int)code->bits;
  if (!code->golomb) return (int32_t)read_bits(reader, count);
  while (read_bits(reader, 1) == 0) count++;
  uint32_t number = 1;
  for (; count > 24; count--) number = number << 1 | read_bits(reader, 1);
  number = number << count | read_bits(reader, count);
  return (int32_t)(number - (UINT32_C(1) << code->bits));
}

static void next_weight(Reader *reader, ROM Weights *weights) {
  reader->position += 1 + read_number(reader, &weights->skips);
  int32_t symbol = read_number(reader, &weights->symbols);
  if (weights->palette != NO_TABLE) reader->weight = entry(weights->palette, symbol);
  else reader->weight = symbol % 2 == 0 ? symbol / 2 : -1 - symbol / 2;
}

static Reader first_weight(ROM Weights *weights) {
  Reader reader = {constants + weights->start, 0, 0, -1, 0};
  next_weight(&reader, weights);
  return reader;
}
