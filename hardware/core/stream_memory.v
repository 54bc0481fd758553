// The stored streams. Two cycles after a bit address, `window_o` has the 16 bits from there on, the first at the top.
// Even and odd words lie in separate memories, so that a window may straddle two.
module stream_memory #(
    parameter WORDS = 1024
) (
    input  wire                     clock_i,
    input  wire                     write_i,
    input  wire [$clog2(WORDS)-1:0] write_address_i,
    input  wire [             15:0] write_data_i,
    input  wire [$clog2(WORDS)+3:0] bit_address_i,
    output reg  [             15:0] window_o
);
  localparam ROW_BITS = $clog2(WORDS) - 1;

  wire [ROW_BITS-1:0] write_row = write_address_i[ROW_BITS:1];
  wire [ROW_BITS-1:0] odd_row = bit_address_i[ROW_BITS+4:5];
  wire [ROW_BITS-1:0] even_row = bit_address_i[4] ? odd_row + 1'b1 : odd_row;
  wire [15:0] even_word, odd_word;

  single_port_ram #(.DEPTH(WORDS / 2)) even (
      .clock_i     (clock_i),
      .write_i     (write_i && !write_address_i[0]),
      .address_i   (write_i ? write_row : even_row),
      .write_data_i(write_data_i),
      .read_data_o (even_word)
  );
  single_port_ram #(.DEPTH(WORDS / 2)) odd (
      .clock_i     (clock_i),
      .write_i     (write_i && write_address_i[0]),
      .address_i   (write_i ? write_row : odd_row),
      .write_data_i(write_data_i),
      .read_data_o (odd_word)
  );

  reg  [ 4:0] skipped;
  wire [31:0] pair = skipped[4] ? {odd_word, even_word} : {even_word, odd_word};
  wire [31:0] aligned = pair << skipped[3:0];
  wire        unused = &aligned[15:0];

  always @(posedge clock_i) begin
    skipped  <= bit_address_i[4:0];
    window_o <= aligned[31:16];
  end
endmodule
