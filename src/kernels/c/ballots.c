// The copies of hit results, and the votes on them; ../ballots.ts and ../votes.ts have the reference kernels.
#include "elements.h"

enum { LOW, HIGH, CHECK, PARTS };
enum { UNCONFIRMED = 1, DISTURBED = 2, SETTLED = 4, CONFIRMATION_SHIFT = 8, RETRY = 256 };
enum { MASKED, CORRECTED, DETECTED, SILENT, UNMATCHED, OUTCOMES };
enum { SHARES = 8 * 256, NO_LINE = 255, MOST_COPIES = 63 };

typedef struct {
  uint32_t parts[PARTS];
} Word;

typedef struct {
  uint32_t place, verdict;
  Word right, result, copies[];
} Ballot;

typedef struct {
  uint32_t copies, most_copies, rows, pixels, samples, is_wide, end;
} Shape;

typedef struct {
  Shape shape;
  // In cells: the length of a ballot, and of all that there is room for.
  size_t size, room;
  size_t places;
  uint32_t *cells, *starts, *sums;
} Box;

// `require` is a call, which would cost more than the work on a ballot.
INLINE void insist(Call *call, bool condition, const char *problem) {
  if (__builtin_expect(!condition, 0)) require(call, false, problem);
}

INLINE Box arg_box(Call *call) {
  Shape shape;
  arg_words(call, &shape, sizeof shape);
  require(call, shape.copies >= 2 && shape.copies <= shape.most_copies && shape.most_copies <= MOST_COPIES,
          "the copies are out of range");
  double places = (double)shape.rows * shape.pixels * shape.samples;
  require(call, shape.rows > 0 && shape.pixels > 0 && shape.is_wide <= 1 && places <= INT32_MAX, "the shape is out of range");
  Box box = {.shape = shape, .places = (size_t)places};
  box.size = (sizeof(Ballot) + shape.most_copies * sizeof(Word)) / sizeof(uint32_t);
  Array cells = arg_any_array(call, shape.end);
  require(call, cells.element == I32 && cells.length <= INT32_MAX && shape.end % box.size == 0, "not an array of ballots");
  box.cells = cells.data;
  box.room = cells.length;
  box.starts = arg_array(call, I32, box.places);
  box.sums = arg_array(call, I32, box.places << shape.is_wide);
  return box;
}

static const Corrupted *arg_corrupted(Call *call, size_t *count) {
  Array corrupted = arg_any_array(call, 0);
  require(call, corrupted.element == I32, "the wrong kind of typed array");
  *count = corrupted.length * sizeof(int32_t) / sizeof(Corrupted);
  return corrupted.data;
}

INLINE Ballot *ballot_at(Call *call, const Box *box, size_t start) {
  Ballot *ballot = (Ballot *)(box->cells + start);
  insist(call, ballot->place < box->places, "a place is out of range");
  return ballot;
}

INLINE bool same_word(const Word *a, const Word *b) {
  return ((a->parts[LOW] ^ b->parts[LOW]) | (a->parts[HIGH] ^ b->parts[HIGH])) == 0;
}

INLINE void set_word(Word *word, uint32_t low, uint32_t high) {
  word->parts[LOW] = low;
  word->parts[HIGH] = high;
}

INLINE void open_ballot(Call *call, Box *box, uint32_t place) {
  insist(call, box->shape.end + box->size <= box->room, "there is no room for a ballot");
  Ballot *ballot = (Ballot *)(box->cells + box->shape.end);
  uint32_t low = box->sums[(size_t)place << box->shape.is_wide], high = box->shape.is_wide ? box->sums[2 * (size_t)place + 1] : 0;
  ballot->place = place;
  ballot->verdict = 0;
  set_word(&ballot->right, low, high);
  set_word(&ballot->result, low, high);
  for (size_t copy = 0; copy < box->shape.most_copies; copy++) set_word(ballot->copies + copy, low, high);
  box->starts[place] = box->shape.end + 1;
  box->shape.end += (uint32_t)box->size;
}

KERNEL(enterCopy) {
  Box box = arg_box(call);
  size_t count;
  const Corrupted *corrupted = arg_corrupted(call, &count);
  size_t copy = arg_size(call);
  bool only_open = arg_flag(call);
  require(call, copy < box.shape.most_copies, "the copy is out of range");
  for (size_t at = 0; at < count; at++) {
    uint32_t place = (uint32_t)corrupted[at].place;
    insist(call, place < box.places, "a place is out of range");
    if (!box.starts[place] && only_open) continue;
    if (!box.starts[place]) open_ballot(call, &box, place);
    size_t start = box.starts[place] - 1;
    insist(call, start + box.size <= box.shape.end, "a ballot is out of range");
    set_word(((Ballot *)(box.cells + start))->copies + copy, corrupted[at].low, corrupted[at].high);
  }
  return_number(call, box.shape.end);
}

KERNEL(deliverResults) {
  const Box box = arg_box(call);
  for (size_t start = 0; start < box.shape.end; start += box.size) {
    const Ballot *ballot = ballot_at(call, &box, start);
    size_t place = ballot->place;
    box.sums[place << box.shape.is_wide] = ballot->result.parts[LOW];
    if (box.shape.is_wide) box.sums[2 * place + 1] = ballot->result.parts[HIGH];
    box.starts[place] = 0;
  }
}

KERNEL(deliverCorrupted) {
  size_t count, changed = 0;
  const Corrupted *corrupted = arg_corrupted(call, &count);
  bool is_wide = arg_flag(call);
  Array sums = arg_any_array(call, 0);
  require(call, sums.element == I32, "the wrong kind of typed array");
  for (size_t at = 0; at < count; at++) {
    size_t place = (uint32_t)corrupted[at].place;
    insist(call, place < sums.length >> is_wide, "a place is out of range");
    uint32_t *sum = (uint32_t *)sums.data + (place << is_wide);
    changed += (sum[0] != corrupted[at].low) | (is_wide && sum[1] != corrupted[at].high);
    sum[0] = corrupted[at].low;
    if (is_wide) sum[1] = corrupted[at].high;
  }
  return_number(call, (double)changed);
}

INLINE uint32_t share_of(const uint8_t *shares, uint32_t half) {
  return shares[half & 255] ^ shares[256 + (half >> 8 & 255)] ^ shares[512 + (half >> 16 & 255)] ^ shares[768 + (half >> 24)];
}

INLINE uint32_t check_of(const uint8_t *code, const Word *word) {
  return share_of(code, word->parts[LOW]) ^ (word->parts[HIGH] ? share_of(code + SHARES / 2, word->parts[HIGH]) : 0);
}

INLINE bool decode(const uint8_t *code, Word *word, uint32_t width) {
  uint32_t syndrome = (check_of(code, word) ^ word->parts[CHECK]) & 255;
  if (syndrome == 0) return true;
  uint32_t line = code[SHARES + syndrome];
  if (line < width) word->parts[line >> 5] ^= 1u << (line & 31);
  return line != NO_LINE;
}

// The counters of all 32 lines at once: `ones[k]` has bit k of each. They start so that a majority carries out.
INLINE uint32_t majority(const Word *copies, size_t count, size_t part) {
  if (count == 3) {
    uint32_t a = copies[0].parts[part], b = copies[1].parts[part], c = copies[2].parts[part];
    return (a & b) | (c & (a | b));
  }
  enum { COUNTER_BITS = 5 };
  uint32_t ones[COUNTER_BITS], won = 0, start = (1u << COUNTER_BITS) - 1 - (uint32_t)count / 2;
  UNROLL for (size_t bit = 0; bit < COUNTER_BITS; bit++) ones[bit] = -(start >> bit & 1);
  for (size_t copy = 0; copy < count; copy++) {
    uint32_t carry = copies[copy].parts[part];
    UNROLL for (size_t bit = 0; bit < COUNTER_BITS; bit++) {
      ones[bit] ^= carry;
      carry &= ~ones[bit];
    }
    won |= carry;
  }
  return won;
}

KERNEL(voteOnCopies) {
  const Box box = arg_box(call);
  const uint8_t *code = arg_optional_array(call, U8, SHARES);
  size_t copies = box.shape.copies;
  for (size_t start = 0; start < box.shape.end; start += box.size) {
    Ballot *ballot = ballot_at(call, &box, start);
    ballot->result.parts[LOW] = majority(ballot->copies, copies, LOW);
    if (box.shape.is_wide) ballot->result.parts[HIGH] = majority(ballot->copies, copies, HIGH);
    if (!code) continue;
    for (size_t copy = 0; copy < copies; copy++) ballot->copies[copy].parts[CHECK] = check_of(code, ballot->copies + copy);
    ballot->result.parts[CHECK] = majority(ballot->copies, copies, CHECK);
  }
}

KERNEL(compareCopies) {
  const Box box = arg_box(call);
  size_t copy = arg_size(call), pending = 0;
  require(call, copy > 0 && copy < box.shape.most_copies, "the copy is out of range");
  uint8_t *pending_rows = arg_array(call, U8, box.shape.rows);
  for (size_t start = 0; start < box.shape.end; start += box.size) {
    Ballot *ballot = ballot_at(call, &box, start);
    if (ballot->verdict & SETTLED) continue;
    const Word *latest = ballot->copies + copy;
    size_t matched = 0;
    while (!same_word(ballot->copies + matched, latest)) matched++;
    if (matched == copy && copy < box.shape.most_copies - 1) {
      pending_rows[ballot->place % box.shape.rows] = 1;
      pending++;
      continue;
    }
    set_word(&ballot->result, latest->parts[LOW], latest->parts[HIGH]);
    size_t confirmation = (copy - 1) * RETRY + matched;
    ballot->verdict = (uint32_t)confirmation << CONFIRMATION_SHIFT | SETTLED | (matched == copy ? UNCONFIRMED : 0);
  }
  return_number(call, (double)pending);
}

KERNEL(judgeResults) {
  const Box box = arg_box(call);
  const Shape shape = box.shape;
  const uint8_t *code = arg_optional_array(call, U8, SHARES + 256);
  uint32_t *outcomes = arg_array(call, I32, OUTCOMES + shape.most_copies);
  uint32_t *outvoted = arg_array(call, I32, (size_t)shape.rows * shape.most_copies);
  uint32_t *slowest = arg_array(call, I32, shape.samples);
  for (size_t start = 0; start < shape.end; start += box.size) {
    Ballot *ballot = ballot_at(call, &box, start);
    uint32_t verdict = ballot->verdict, confirmation = verdict >> CONFIRMATION_SHIFT, retries = confirmation / RETRY;
    uint32_t copies = shape.copies + retries, agreeing = 0;
    insist(call, copies <= shape.most_copies, "a verdict is out of range");
    bool is_decoded = !code || decode(code, &ballot->result, 32u << shape.is_wide);
    for (size_t copy = 0; copy < copies; copy++) agreeing += same_word(ballot->copies + copy, &ballot->result);
    bool is_doubted = !is_decoded || verdict & UNCONFIRMED || 2 * agreeing < (verdict & SETTLED ? 4 : copies);
    if (!is_doubted) {
      uint32_t *of_row = outvoted + (size_t)(ballot->place % shape.rows) * shape.most_copies;
      for (size_t copy = 0; copy < copies; copy++) of_row[copy] += !same_word(ballot->copies + copy, &ballot->result);
    }
    bool was_disturbed = (agreeing < copies) | ((verdict & DISTURBED) != 0);
    if (!same_word(&ballot->right, &ballot->result)) outcomes[is_doubted ? DETECTED : SILENT]++;
    else outcomes[was_disturbed ? CORRECTED : MASKED]++;
    if (verdict & UNCONFIRMED) outcomes[UNMATCHED]++;
    outcomes[OUTCOMES + retries]++;
    if (confirmation == 0) continue;
    uint32_t *of_sample = slowest + ballot->place / (shape.rows * shape.pixels);
    *of_sample = MAX(*of_sample, confirmation);
  }
}
