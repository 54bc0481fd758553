// What the executor of faulty processing elements hands to the votes.
#ifndef NETPRESS_ELEMENTS_H
#define NETPRESS_ELEMENTS_H

#include "vector.h"

// See CORRUPTED_WORDS in ../elements.ts.
typedef struct {
  int32_t place;
  uint32_t low, high;
} Corrupted;

#endif
