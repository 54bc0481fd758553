// Gives each value of a pass its address. Values come channel by channel and row by row; a row may have more
// positions than the output has columns, and those are dropped.
module writer #(
    parameter ADDRESS_BITS = 12,
    parameter COLUMNS      = 32
) (
    input  wire                    clock_i,
    input  wire                    store_i,
    input  wire [            15:0] index_i,
    input  wire [            63:0] entry_i,
    input  wire                    valid_i,
    input  wire                    ends_channel_i,
    // A cycle later.
    output reg                     write_o,
    output reg  [ADDRESS_BITS-1:0] address_o
);
  localparam COLUMN_BITS = $clog2(COLUMNS + 1);

  reg [ADDRESS_BITS-1:0] channel_address, channel_step;
  reg [COLUMN_BITS-1:0] last_column, columns, column;
  wire [ADDRESS_BITS-1:0] row_offset, column_offset;
  wire ends_row = valid_i && (column == last_column || ends_channel_i);

  axis_counter #(.BITS(ADDRESS_BITS)) down (
      .clock_i  (clock_i),
      .store_i  (store_i && index_i[15:2] == 1),
      .field_i  (index_i[1:0]),
      .entry_i  (entry_i),
      .restart_i(valid_i && ends_channel_i),
      .advance_i(ends_row),
      .offset_o (row_offset)
  );
  axis_counter #(.BITS(ADDRESS_BITS)) across (
      .clock_i  (clock_i),
      .store_i  (store_i && index_i[15:2] == 2),
      .field_i  (index_i[1:0]),
      .entry_i  (entry_i),
      .restart_i(ends_row),
      .advance_i(valid_i),
      .offset_o (column_offset)
  );

  always @(posedge clock_i) begin
    write_o   <= valid_i && column < columns;
    address_o <= channel_address + row_offset + column_offset;
    if (valid_i) column <= ends_row ? 0 : column + 1'b1;
    if (valid_i && ends_channel_i) channel_address <= channel_address + channel_step;
    if (store_i) begin
      case (index_i)
        0: channel_address <= entry_i[ADDRESS_BITS-1:0];
        1: channel_step <= entry_i[ADDRESS_BITS-1:0];
        2: last_column <= entry_i[COLUMN_BITS-1:0];
        3: columns <= entry_i[COLUMN_BITS-1:0];
        default: ;
      endcase
      column <= 0;
    end
  end
endmodule
