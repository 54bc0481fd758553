// ---- Tables and edges ----
// Every count is an int32_t, because an int may have 16 bits.

// A list of integers, as its place in `constants`. It begins with the number of bytes in an entry, plus UNIFORM
// if one entry stands for all. Entries are two's complement, low byte first.
typedef int32_t Table;
enum { NO_TABLE = -1, UNIFORM = 0x80 };

// How sums become codes, with one entry of each table for each channel.
typedef struct {
  // Without a codebook: (sum * multiplier + offset) / 2^shift, rounded down and held within low..high.
  Table multipliers, offsets, shifts;
  int32_t low, high;
  // With one: how many of its `count` ascending levels sign * sum reaches. Channels lie `spacing` levels apart.
  Table signs, levels;
  int32_t count, spacing;
} Step;

// One layer's output, channels last. A code is an integer, or an index into the codebook if there is one.
// The arena holds code - lowest, in one or two bytes.
typedef struct {
  int32_t height, width, channels;
  int32_t start, bytes, lowest;
  Table codebook;
} Edge;

static ROM uint8_t *find_entry(Table table, int32_t index, int *bytes) {
  *bytes = constants[table] % UNIFORM;
  return constants + table + 1 + (constants[table] >= UNIFORM ? 0 : index * *bytes);
}

static int32_t entry(Table table, int32_t index) {
  int bytes;
  ROM uint8_t *from = find_entry(table, index, &bytes);
  int32_t value = (from[--bytes] ^ 0x80) - 0x80;
  while (bytes > 0) value = value * 256 + from[--bytes];
  return value;
}

// Apart from `entry`, which inner loops call: 64 bits are slow on a small processor.
static int64_t long_entry(Table table, int32_t index) {
  int bytes;
  ROM uint8_t *from = find_entry(table, index, &bytes);
  int64_t value = (from[--bytes] ^ 0x80) - 0x80;
  while (bytes > 0) value = value * 256 + from[--bytes];
  return value;
}

static int32_t size_of(ROM Edge *edge) { return edge->height * edge->width * edge->channels; }

static int32_t code_at(ROM Edge *edge, int32_t at) {
  const uint8_t *cell = arena + edge->start + at * edge->bytes;
  return edge->lowest + cell[0] + (edge->bytes == 2 ? (int32_t)cell[1] * 256 : 0);
}

static int32_t value_at(ROM Edge *edge, int32_t at) {
  int32_t code = code_at(edge, at);
  return HAS_CODEBOOKS && edge->codebook != NO_TABLE ? entry(edge->codebook, code) : code;
}

static void set_code(ROM Edge *edge, int32_t at, int32_t code) {
  uint8_t *cell = arena + edge->start + at * edge->bytes;
  uint32_t stored = (uint32_t)(code - edge->lowest);
  cell[0] = (uint8_t)stored;
  if (edge->bytes == 2) cell[1] = (uint8_t)(stored >> 8);
}

// ---- From sums to codes ----

// One channel of a step.
typedef struct {
  ROM Step *step;
  int32_t multiplier, shift, first_level;
  int64_t offset;
} Channel;

static int has_levels(ROM Step *step) { return HAS_CODEBOOKS && step->levels != NO_TABLE; }

static Channel channel_of(ROM Step *step, int32_t index) {
  Channel channel;
  channel.step = step;
  channel.multiplier = entry(has_levels(step) ? step->signs : step->multipliers, index);
  channel.shift = has_levels(step) ? 0 : entry(step->shifts, index);
  channel.offset = has_levels(step) ? 0 : long_entry(step->offsets, index);
  channel.first_level = index * step->spacing;
  return channel;
}

static int64_t magnitude(int64_t value) { return value < 0 ? -value : value; }

// floor(value / 2^bits). C leaves the shift of a negative number to the compiler.
static int64_t shift_down(int64_t value, int32_t bits) {
  if (bits > 63) bits = 63;
  return value < 0 ? -1 - ((-1 - value) >> bits) : value >> bits;
}

static int32_t clamp(int64_t value, int32_t low, int32_t high) {
  return value < low ? low : value > high ? high : (int32_t)value;
}

static int32_t levels_reached(const Channel *channel, Sum sum) {
  int32_t reached = 0, most = channel->step->count;
  while (reached < most) {
    int32_t middle = (reached + most) / 2;
    if (sum * channel->multiplier >= long_entry(channel->step->levels, channel->first_level + middle)) {
      reached = middle + 1;
    } else {
      most = middle;
    }
  }
  return reached;
}

static int32_t code_of(const Channel *channel, Sum sum) {
  ROM Step *step = channel->step;
  if (has_levels(step)) return levels_reached(channel, sum);
  // A product of 2^53 or more saturates whatever the offset, and a larger one might not fit 64 bits.
  if (sizeof(Sum) > 4 && (magnitude(sum) >> 31) * magnitude(channel->multiplier) >= INT32_C(1) << 22) {
    return (sum < 0) == (channel->multiplier < 0) ? step->high : step->low;
  }
  int64_t scaled = (int64_t)sum * channel->multiplier + channel->offset;
  return clamp(shift_down(scaled, channel->shift), step->low, step->high);
}
