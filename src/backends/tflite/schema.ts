// The parts of the TFLite schema that we read and write: codes, and the slot of each field in its table.

export const IDENTIFIER = 'TFL3';
export const SCHEMA_VERSION = 3;

/** The built-in operators, in the order of their codes. Those of StableHLO follow. */
export const OPERATORS =
  `ADD AVERAGE_POOL_2D CONCATENATION CONV_2D DEPTHWISE_CONV_2D DEPTH_TO_SPACE DEQUANTIZE
  EMBEDDING_LOOKUP FLOOR FULLY_CONNECTED HASHTABLE_LOOKUP L2_NORMALIZATION L2_POOL_2D LOCAL_RESPONSE_NORMALIZATION
  LOGISTIC LSH_PROJECTION LSTM MAX_POOL_2D MUL RELU RELU_N1_TO_1 RELU6 RESHAPE RESIZE_BILINEAR RNN SOFTMAX
  SPACE_TO_DEPTH SVDF TANH CONCAT_EMBEDDINGS SKIP_GRAM CALL CUSTOM EMBEDDING_LOOKUP_SPARSE PAD
  UNIDIRECTIONAL_SEQUENCE_RNN GATHER BATCH_TO_SPACE_ND SPACE_TO_BATCH_ND TRANSPOSE MEAN SUB DIV SQUEEZE
  UNIDIRECTIONAL_SEQUENCE_LSTM STRIDED_SLICE BIDIRECTIONAL_SEQUENCE_RNN EXP TOPK_V2 SPLIT LOG_SOFTMAX DELEGATE
  BIDIRECTIONAL_SEQUENCE_LSTM CAST PRELU MAXIMUM ARG_MAX MINIMUM LESS NEG PADV2 GREATER GREATER_EQUAL LESS_EQUAL
  SELECT SLICE SIN TRANSPOSE_CONV SPARSE_TO_DENSE TILE EXPAND_DIMS EQUAL NOT_EQUAL LOG SUM SQRT RSQRT SHAPE POW
  ARG_MIN FAKE_QUANT REDUCE_PROD REDUCE_MAX PACK LOGICAL_OR ONE_HOT LOGICAL_AND LOGICAL_NOT UNPACK REDUCE_MIN
  FLOOR_DIV REDUCE_ANY SQUARE ZEROS_LIKE FILL FLOOR_MOD RANGE RESIZE_NEAREST_NEIGHBOR LEAKY_RELU SQUARED_DIFFERENCE
  MIRROR_PAD ABS SPLIT_V UNIQUE CEIL REVERSE_V2 ADD_N GATHER_ND COS WHERE RANK ELU REVERSE_SEQUENCE MATRIX_DIAG
  QUANTIZE MATRIX_SET_DIAG ROUND HARD_SWISH IF WHILE NON_MAX_SUPPRESSION_V4 NON_MAX_SUPPRESSION_V5 SCATTER_ND
  SELECT_V2 DENSIFY SEGMENT_SUM BATCH_MATMUL PLACEHOLDER_FOR_GREATER_OP_CODES CUMSUM CALL_ONCE BROADCAST_TO RFFT2D
  CONV_3D IMAG REAL COMPLEX_ABS HASHTABLE HASHTABLE_FIND HASHTABLE_IMPORT HASHTABLE_SIZE REDUCE_ALL
  CONV_3D_TRANSPOSE VAR_HANDLE READ_VARIABLE ASSIGN_VARIABLE BROADCAST_ARGS RANDOM_STANDARD_NORMAL BUCKETIZE
  RANDOM_UNIFORM MULTINOMIAL GELU DYNAMIC_UPDATE_SLICE RELU_0_TO_1 UNSORTED_SEGMENT_PROD UNSORTED_SEGMENT_MAX
  UNSORTED_SEGMENT_SUM ATAN2 UNSORTED_SEGMENT_MIN SIGN BITCAST BITWISE_XOR RIGHT_SHIFT`.split(/\s+/);

/** The types of tensors, likewise. */
export const TYPES =
  `float32 float16 int32 uint8 int64 string bool int16 complex64 int8 float64 complex128 uint64
  resource variant uint32 uint16 int4 bfloat16`.split(/\s+/);

export const MODEL = { version: 0, codes: 1, graphs: 2, description: 3, buffers: 4, metadata: 6 };
export const METADATA = { name: 0, buffer: 1 };
export const GRAPH = { tensors: 0, inputs: 1, outputs: 2, operators: 3 };
export const TENSOR = { shape: 0, type: 1, buffer: 2, name: 3, quantization: 4, sparsity: 6, signature: 7 };
export const QUANTIZATION = { scales: 2, zeros: 3, detailsType: 4, axis: 6 };
export const OPERATOR = { code: 0, inputs: 1, outputs: 2, optionsType: 3, options: 4 };
export const CODE = { short: 0, custom: 1, version: 2, builtin: 3 };
export const BUFFER = { data: 0, offset: 1, size: 2 };

export const WINDOW = { padding: 0, strideX: 1, strideY: 2 };
export const CONV = { ...WINDOW, activation: 3, dilationX: 4, dilationY: 5 };
export const DEPTHWISE = { ...WINDOW, multiplier: 3, activation: 4, dilationX: 5, dilationY: 6 };
export const POOL = { ...WINDOW, width: 3, height: 4, activation: 5 };
export const DENSE = { activation: 0, weightsFormat: 1 };
export const CONCATENATION = { axis: 0, activation: 1 };
export const SLICE = { begin: 0, end: 1, ellipsis: 2, newAxis: 3, shrink: 4, offset: 5 };

/** Which table holds an operator's options. */
export const OPTIONS: Record<string, number> = {
  CONV_2D: 1,
  DEPTHWISE_CONV_2D: 2,
  AVERAGE_POOL_2D: 5,
  MAX_POOL_2D: 5,
  FULLY_CONNECTED: 8,
  SOFTMAX: 9,
  CONCATENATION: 10,
  ADD: 11,
  MUL: 21,
  GATHER: 23,
  MEAN: 27,
  GELU: 116,
};

/** The metadata key under which our exports keep the scaling of their input. */
export const INPUT_KEY = 'netpress.input';

export const SAME_PADDING = 0;
export const VALID_PADDING = 1;

/** The bounds of each fused activation, by its code. */
export const FUSED_BOUNDS = [{}, { low: 0 }, { low: -1, high: 1 }, { low: 0, high: 6 }] as const;
