// A memory of 16-bit words that reads or writes in a cycle. The data follows its address by one cycle.
module single_port_ram #(
    parameter DEPTH = 256
) (
    input  wire                     clock_i,
    input  wire                     write_i,
    input  wire [$clog2(DEPTH)-1:0] address_i,
    input  wire [             15:0] write_data_i,
    output reg  [             15:0] read_data_o
);
  reg [15:0] words[0:DEPTH-1];

  always @(posedge clock_i) begin
    if (write_i) words[address_i] <= write_data_i;
    else read_data_o <= words[address_i];
  end
endmodule
