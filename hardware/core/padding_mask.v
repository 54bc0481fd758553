// Says which lanes a tap finds inside the input, seven cycles after the tap. The others see padding.
// Each tap has a range of positions and a range of columns for which it is inside; a range leaves out its end.
module padding_mask #(
    parameter LANES         = 8,
    parameter TAPS          = 16,
    parameter COLUMNS       = 32,
    parameter POSITION_BITS = 12
) (
    input  wire                     clock_i,
    input  wire                     store_rows_i,
    input  wire                     store_columns_i,
    input  wire                     store_lanes_i,
    input  wire [             15:0] index_i,
    input  wire [             63:0] entry_i,
    input  wire [ $clog2(TAPS)-1:0] tap_i,
    input  wire [POSITION_BITS-1:0] position_i,       // of lane 0
    input  wire                     starts_tile_i,
    output wire [        LANES-1:0] inside_o
);
  localparam COLUMN_BITS = $clog2(COLUMNS + 1), LANE_BITS = $clog2(LANES);

  wire [POSITION_BITS-1:0] first_position, end_position;
  wire [2*COLUMN_BITS-1:0] column_range;
  wire unused = &entry_i;

  ram #(
      .BITS (2 * POSITION_BITS),
      .DEPTH(TAPS)
  ) row_ranges (
      .clock_i        (clock_i),
      .write_i        (store_rows_i),
      .write_address_i(index_i[$clog2(TAPS)-1:0]),
      .write_data_i   ({entry_i[24+:POSITION_BITS], entry_i[0+:POSITION_BITS]}),
      .read_address_i (tap_i),
      .read_data_o    ({first_position, end_position})
  );
  ram #(
      .BITS (2 * COLUMN_BITS),
      .DEPTH(TAPS)
  ) column_ranges (
      .clock_i        (clock_i),
      .write_i        (store_columns_i),
      .write_address_i(index_i[$clog2(TAPS)-1:0]),
      .write_data_i   ({entry_i[16+:COLUMN_BITS], entry_i[0+:COLUMN_BITS]}),
      .read_address_i (tap_i),
      .read_data_o    (column_range)
  );

  // The lanes before a bound, which is counted from lane 0 and may be negative.
  function [LANES-1:0] lanes_before(input [POSITION_BITS:0] bound);
    if (bound[POSITION_BITS]) lanes_before = 0;
    else if (bound[POSITION_BITS-1:LANE_BITS] != 0) lanes_before = {LANES{1'b1}};
    else lanes_before = ~({LANES{1'b1}} << bound[LANE_BITS-1:0]);
  endfunction

  reg [POSITION_BITS-1:0] position;
  reg [POSITION_BITS:0] first_lane, end_lane;
  reg [COLUMN_BITS-1:0] first_column, end_column, step, wrap;
  reg starts_tile, is_first_tile;
  reg [LANES-1:0] in_rows;
  wire [LANES-1:0] in_columns;

  always @(posedge clock_i) begin
    {position, starts_tile, is_first_tile} <= {position_i, starts_tile_i, position_i == 0};
    first_lane <= {1'b0, first_position} - {1'b0, position};
    end_lane <= {1'b0, end_position} - {1'b0, position};
    {first_column, end_column} <= column_range;
    in_rows <= lanes_before(end_lane) & ~lanes_before(first_lane);
    // From tile to tile, a lane moves `step` columns on, or `wrap` columns back into the next row.
    if (store_lanes_i && index_i == 0) step <= entry_i[COLUMN_BITS-1:0];
    if (store_lanes_i && index_i == 1) wrap <= entry_i[COLUMN_BITS-1:0];
  end

  genvar l;
  generate
    for (l = 0; l < LANES; l = l + 1) begin : lanes
      reg [COLUMN_BITS-1:0] home, column;
      reg is_inside;

      always @(posedge clock_i) begin
        if (store_lanes_i && index_i == l + 2) home <= entry_i[COLUMN_BITS-1:0];
        if (starts_tile) column <= is_first_tile ? home : column >= wrap ? column - wrap : column + step;
        is_inside <= column >= first_column && column < end_column;
      end

      assign in_columns[l] = is_inside;
    end
  endgenerate

  delay #(
      .BITS  (LANES),
      .CYCLES(4)
  ) mask_delay (
      .clock_i(clock_i),
      .value_i(in_rows & in_columns),
      .value_o(inside_o)
  );
endmodule
