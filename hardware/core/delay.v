// A value, CYCLES clock cycles later.
module delay #(
    parameter BITS   = 1,
    parameter CYCLES = 1
) (
    input  wire            clock_i,
    input  wire [BITS-1:0] value_i,
    output wire [BITS-1:0] value_o
);
  reg  [    BITS*CYCLES-1:0] stages;
  wire [BITS*(CYCLES+1)-1:0] line = {stages, value_i};

  always @(posedge clock_i) stages <= line[BITS*CYCLES-1:0];

  assign value_o = line[BITS*CYCLES+:BITS];
endmodule
