// ---- Windows ----

typedef struct {
  int32_t kernel, stride, dilation, pad;
} Axis;

typedef struct {
  Axis rows, columns;
} Window;

// From `first` up to, but without, `end`.
typedef struct {
  int32_t first, end;
} Span;
