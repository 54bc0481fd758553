// ---- Inputs and logits ----

// What code_of gives for an IEEE 754 float. The engine adds the product and the offset as doubles; this does
// the same in integers, so it needs neither a floating-point unit nor a 64-bit double.
static int32_t code_of_float(const Channel *channel, float raw) {
  const int64_t ROOM = INT64_C(1) << 60;
  const union {
    float real;
    uint32_t bits;
  } word = {raw};
  int32_t exponent = (int32_t)(word.bits >> 23 & 0xff), fraction = (int32_t)(word.bits & 0x7fffff);
  int is_nan = exponent == 0xff && (fraction != 0 || channel->multiplier == 0);
  if (is_nan) return channel->step->low;

  // The result is (product * 2^power + term) / 2^point. Bring the power as near 0 as 64 bits allow.
  int64_t product = (int64_t)(exponent == 0 ? fraction : fraction + 0x800000) * channel->multiplier;
  if (word.bits >> 31) product = -product;
  int64_t term = channel->offset;
  int32_t power = product == 0 ? 0 : (exponent == 0 ? 1 : exponent) - 150, point = channel->shift;
  for (; power > 0 && magnitude(product) < ROOM; power--) product *= 2;
  for (; power < 0 && magnitude(term) < ROOM; power++, point++) term *= 2;
  int64_t total = term + shift_down(product, power < 0 ? -power : 0);

  // A double keeps 53 bits, so a total just short of a whole code rounds up to it.
  int64_t last_place = 1;
  for (int64_t excess = magnitude(total) >> 53; excess > 0; excess /= 2) last_place *= 2;
  return clamp(shift_down(total + last_place / 2, point), channel->step->low, channel->step->high);
}

// An input edge with a codebook takes two steps: `scaling` gives integers, and `levels` their indices.
static void set_input(ROM Edge *to, ROM Step *levels, int32_t at, int32_t scaled) {
  if (HAS_CODEBOOKS && to->codebook != NO_TABLE) {
    Channel channel = channel_of(levels, 0);
    scaled = code_of(&channel, scaled);
  }
  set_code(to, at, scaled);
}

static void take_bytes(const uint8_t *raw, ROM Step *scaling, ROM Step *levels, ROM Edge *to) {
  for (int32_t index = 0; index < to->channels; index++) {
    Channel channel = channel_of(scaling, index);
    for (int32_t at = index; at < size_of(to); at += to->channels) {
      set_input(to, levels, at, code_of(&channel, raw[at]));
    }
  }
}

static void take_floats(const float *raw, ROM Step *scaling, ROM Step *levels, ROM Edge *to) {
  for (int32_t index = 0; index < to->channels; index++) {
    Channel channel = channel_of(scaling, index);
    for (int32_t at = index; at < size_of(to); at += to->channels) {
      set_input(to, levels, at, code_of_float(&channel, raw[at]));
    }
  }
}

// Returns the place of the first largest.
static int32_t give_logits(ROM Edge *from, int32_t *logits) {
  int32_t best = 0;
  for (int32_t at = 0; at < size_of(from); at++) {
    if (logits) logits[at] = value_at(from, at);
    if (code_at(from, at) > code_at(from, best)) best = at;
  }
  return best;
}
