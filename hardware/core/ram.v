// A memory with a port for writing and one for reading. The data follows its address by one cycle.
module ram #(
    parameter BITS  = 8,
    parameter DEPTH = 256
) (
    input  wire                     clock_i,
    input  wire                     write_i,
    input  wire [$clog2(DEPTH)-1:0] write_address_i,
    input  wire [         BITS-1:0] write_data_i,
    input  wire [$clog2(DEPTH)-1:0] read_address_i,
    output reg  [         BITS-1:0] read_data_o
);
  // The core never uses a word in the cycle that writes it.
  (* no_rw_check *) reg [BITS-1:0] words[0:DEPTH-1];

  always @(posedge clock_i) begin
    if (write_i) words[write_address_i] <= write_data_i;
    read_data_o <= words[read_address_i];
  end
endmodule
