// The exact encoder of XOR compression. The 256 codes lie across byte lanes. A block's kept bits are taken
// four at a time, and each four get a table of errors, so a transition costs one addition for every four.
#include "vector.h"

enum { CODES = 256, MAX_BLOCK_LENGTH = 128, GROUP_BITS = 4, MAX_GROUPS = MAX_BLOCK_LENGTH / GROUP_BITS };

typedef uint8_t Bytes __attribute__((vector_size(4 * LANES)));

enum { VECTORS = CODES / sizeof(Bytes) };

typedef union {
  Bytes vectors[VECTORS];
  uint8_t of[CODES];
} PerCode;

typedef struct {
  // What a code adds to each bit of a block, as the current code and as the previous one.
  PerCode current[MAX_BLOCK_LENGTH], previous[MAX_BLOCK_LENGTH];
} Network;

typedef struct {
  size_t count;
  uint8_t places[MAX_BLOCK_LENGTH], targets[MAX_BLOCK_LENGTH];
} KeptBits;

typedef struct {
  // The four bits that the current code has to supply, by previous code.
  PerCode wanted;
  // How many of four wanted bits each current code gets wrong.
  PerCode errors[1 << GROUP_BITS];
} Group;

typedef struct {
  const Network *network;
  const int32_t *symbols;
  size_t length, block_length, blocks, strip_blocks, planes, states;
  // For each code: its stuck bits in the high byte, and their values in the low byte.
  const uint16_t *stuck;
  uint8_t *codes;
  Group *groups;
  PerCode *costs;
} Trellis;

INLINE Bytes smaller(Bytes a, Bytes b) {
#if defined(__AVX512F__)
  return (Bytes)_mm512_min_epu8((__m512i)a, (__m512i)b);
#elif defined(__AVX2__)
  return (Bytes)_mm256_min_epu8((__m256i)a, (__m256i)b);
#elif defined(__x86_64__)
  return (Bytes)_mm_min_epu8((__m128i)a, (__m128i)b);
#else
  Bytes less = (Bytes)(a < b);
  return (less & a) | (~less & b);
#endif
}

static void find_kept(const Trellis *trellis, size_t block, size_t plane, KeptBits *kept) {
  size_t start = block * trellis->block_length, count = 0;
  for (size_t bit = 0; bit < MIN(trellis->block_length, trellis->length - start); bit++) {
    uint32_t symbol = (uint32_t)trellis->symbols[start + bit];
    kept->places[count] = (uint8_t)bit;
    kept->targets[count] = (symbol >> plane) & 1;
    count += symbol != 0;
  }
  kept->count = count;
}

static void fill_group(const Network *network, const KeptBits *kept, size_t first, Group *group) {
  for (size_t v = 0; v < VECTORS; v++) {
    Bytes wanted = {0};
    group->errors[0].vectors[v] = wanted;
    for (size_t bit = first, known = 1; bit < MIN(first + GROUP_BITS, kept->count); bit++, known *= 2) {
      Bytes supplied = network->current[kept->places[bit]].vectors[v];
      wanted |= -(network->previous[kept->places[bit]].vectors[v] ^ kept->targets[bit]) & (uint8_t)known;
      for (size_t pattern = 0; pattern < known; pattern++) {
        group->errors[known + pattern].vectors[v] = group->errors[pattern].vectors[v] + (supplied ^ 1);
        group->errors[pattern].vectors[v] += supplied;
      }
    }
    group->wanted.vectors[v] = wanted;
  }
}

static void rule_out(const Trellis *trellis, uint16_t stuck, PerCode *costs) {
  size_t cells = (size_t)(stuck >> 8) & (trellis->states - 1);
  if (cells == 0) return;
  for (size_t code = 0; code < CODES; code++)
    if ((code ^ stuck) & cells) costs->of[code] = UINT8_MAX;
}

// Costs count from the cheapest code's, which is 0.
static void advance(const Trellis *trellis, const KeptBits *kept, uint16_t stuck, Group *groups, const PerCode *costs,
                    PerCode *next) {
  size_t group_count = divide_up(kept->count, GROUP_BITS);
  for (size_t g = 0; g < group_count; g++) fill_group(trellis->network, kept, g * GROUP_BITS, &groups[g]);
  Bytes best[VECTORS];
  UNROLL for (size_t v = 0; v < VECTORS; v++) best[v] = (Bytes){0} + (uint8_t)kept->count;
  for (size_t previous = 0; previous < trellis->states; previous++) {
    // Such a code cannot beat the cheapest one. Leaving it out also keeps the sums below 256.
    if (costs->of[previous] >= kept->count) continue;
    Bytes sums[VECTORS];
    UNROLL for (size_t v = 0; v < VECTORS; v++) sums[v] = (Bytes){0} + costs->of[previous];
    for (size_t g = 0; g < group_count; g++) {
      const PerCode *errors = &groups[g].errors[groups[g].wanted.of[previous]];
      UNROLL for (size_t v = 0; v < VECTORS; v++) sums[v] += errors->vectors[v];
    }
    UNROLL for (size_t v = 0; v < VECTORS; v++) best[v] = smaller(best[v], sums[v]);
  }
  UNROLL for (size_t v = 0; v < VECTORS; v++) next->vectors[v] = best[v];
  rule_out(trellis, stuck, next);
  uint8_t least = UINT8_MAX;
  for (size_t code = 0; code < CODES; code++) least = MIN(least, next->of[code]);
  for (size_t v = 0; v < VECTORS; v++) next->vectors[v] -= least;
  rule_out(trellis, stuck, next);
}

// Finding this again for one code on the way back is cheaper than noting it for all on the way there.
static size_t best_previous(const Trellis *trellis, const KeptBits *kept, const PerCode *costs, size_t code) {
  PerCode errors = {0};
  for (size_t bit = 0; bit < kept->count; bit++) {
    size_t place = kept->places[bit];
    uint8_t wanted = kept->targets[bit] ^ trellis->network->current[place].of[code];
    UNROLL for (size_t v = 0; v < VECTORS; v++) errors.vectors[v] += trellis->network->previous[place].vectors[v] ^ wanted;
  }
  int best = INT32_MAX;
  for (int previous = 0; previous < CODES; previous++)
    best = MIN(best, (costs->of[previous] + errors.of[previous]) * CODES + previous);
  return (size_t)best % CODES;
}

static void encode_strip(const void *context, size_t index, size_t worker) {
  const Trellis *trellis = context;
  size_t plane = index % trellis->planes, first = index / trellis->planes * trellis->strip_blocks;
  size_t count = MIN(trellis->strip_blocks, trellis->blocks - first);
  PerCode *costs = trellis->costs + worker * (trellis->strip_blocks + 1);
  KeptBits kept;
  memset(costs, UINT8_MAX, sizeof *costs);
  costs[0].of[0] = 0;
  for (size_t block = 0; block < count; block++) {
    find_kept(trellis, first + block, plane, &kept);
    uint16_t stuck = trellis->stuck[plane * trellis->blocks + first + block];
    advance(trellis, &kept, stuck, trellis->groups + worker * MAX_GROUPS, &costs[block], &costs[block + 1]);
  }
  size_t code = 0;
  while (costs[count].of[code] > 0) code++;
  for (size_t block = count; block-- > 0;) {
    trellis->codes[plane * trellis->blocks + first + block] = (uint8_t)code;
    find_kept(trellis, first + block, plane, &kept);
    code = best_previous(trellis, &kept, &costs[block], code);
  }
}

// With codes of under 8 bits the spare lanes repeat the first ones, and lose every tie to them.
static void tabulate(const uint16_t *gates, size_t block_length, size_t code_bits, Network *network) {
  for (size_t bit = 0; bit < block_length; bit++) {
    for (unsigned lane = 0; lane < CODES; lane++) {
      unsigned code = lane % (1u << code_bits);
      network->current[bit].of[lane] = (uint8_t)__builtin_parity(gates[bit] & code);
      network->previous[bit].of[lane] = (uint8_t)__builtin_parity(gates[bit] & (code << code_bits));
    }
  }
}

KERNEL(trellisCodes) {
  Array gates = arg_any_array(call, 1);
  require(call, gates.element == U16 && gates.length <= MAX_BLOCK_LENGTH, "not a network");
  size_t code_bits = arg_size(call);
  require(call, code_bits >= 1 && code_bits <= 8, "codes have 1 to 8 bits");
  size_t strip_blocks = arg_size(call);
  require(call, strip_blocks >= 1 && strip_blocks <= 65536, "strips have 1 to 65536 blocks");
  Array symbols = arg_any_array(call, 0);
  require(call, symbols.element == I32, "the wrong kind of typed array");
  size_t planes = arg_size(call);
  require(call, planes <= 32, "too many planes");
  size_t blocks = divide_up(symbols.length, gates.length);
  const uint16_t *stuck = arg_array(call, U16, planes * blocks);
  uint8_t *codes = arg_array(call, U8, planes * blocks);

  Network *network = scratch(call, sizeof *network);
  tabulate(gates.data, gates.length, code_bits, network);
  Trellis trellis = {
      .network = network,
      .symbols = symbols.data,
      .length = symbols.length,
      .block_length = gates.length,
      .blocks = blocks,
      .strip_blocks = strip_blocks,
      .planes = planes,
      .states = (size_t)1 << code_bits,
      .stuck = stuck,
      .codes = codes,
  };
  trellis.groups = scratch(call, worker_count() * MAX_GROUPS * sizeof(Group));
  trellis.costs = scratch(call, worker_count() * (strip_blocks + 1) * sizeof(PerCode));
  parallel(divide_up(blocks, strip_blocks) * planes, encode_strip, &trellis);
}
