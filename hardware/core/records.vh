// The kinds of record in a program; docs/core.md describes their entries.
`define RECORD_END 0
`define RECORD_SECDED 1
`define RECORD_DECODER 2
`define RECORD_WEIGHT_CODEBOOK 3
`define RECORD_SCHEDULE 4
`define RECORD_TAPS 5
`define RECORD_TAP_ROWS 6
`define RECORD_TAP_COLUMNS 7
`define RECORD_LANE_COLUMNS 8
`define RECORD_PRODUCTS 9
`define RECORD_TABLE 10
`define RECORD_WRITER 11
`define RECORD_OUTPUT 12
`define RECORD_CHANNEL 13
`define RECORD_KINDS 14
