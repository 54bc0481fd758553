// ---- Softmax ----

typedef struct {
  // e^-gap with `bits` fraction bits, for gaps from 0 to `last`. Beyond that it stays the same.
  Table powers;
  int32_t last, bits;
  // For a log-softmax: one entry, which is a gap of 1 in the units of `logarithm`.
  Table per_gap;
} Softmax;

static int32_t power_of(ROM Softmax *layer, int32_t gap) { return entry(layer->powers, clamp(gap, 0, layer->last)); }

// log2(total), both with `bits` fraction bits, for a total of 1 or more. Each squaring gives one bit.
static int32_t logarithm(int64_t total, int32_t bits) {
  int32_t result = 0;
  for (; total >> bits > 1; result++) total >>= 1;
  for (int32_t bit = 0; bit < bits; bit++) {
    total = total * total >> bits;
    int32_t carry = total >> bits > 1;
    total >>= carry;
    result = 2 * result + carry;
  }
  return result;
}

static void softmax(ROM Edge *from, ROM Softmax *layer, ROM Step *step, ROM Edge *to) {
  const Channel channel = channel_of(step, 0);
  for (int32_t start = 0; start < size_of(from); start += from->channels) {
    const int32_t end = start + from->channels;
    int32_t largest = value_at(from, start);
    for (int32_t at = start; at < end; at++) {
      if (value_at(from, at) > largest) largest = value_at(from, at);
    }
    int64_t total = 0;
    for (int32_t at = start; at < end; at++) total += power_of(layer, largest - value_at(from, at));
    const int32_t log_total = logarithm(total, layer->bits);
    for (int32_t at = start; at < end; at++) {
      int32_t gap = largest - value_at(from, at);
      int64_t sum = layer->per_gap == NO_TABLE ? ((int64_t)power_of(layer, gap) << layer->bits) / total
                                               : -gap * long_entry(layer->per_gap, 0) - log_total;
      set_code(to, at, code_of(&channel, (Sum)sum));
    }
  }
}
