`include "parameters.vh"

// Counts the bits that change in the registers of the bench's lanes: operand, product, sum and held sum.
module toggle_counter (
    input  wire        clock_i,
    input  wire        enable_i,
    output reg  [63:0] toggles_o
);
  localparam BITS = 2 * `ACTIVATION_BITS + `WEIGHT_BITS + 1 + 2 * `SUM_BITS;

  wire [63:0] counts[0:`LANES-1];
  integer lane;

  genvar l;
  generate
    for (l = 0; l < `LANES; l = l + 1) begin : lanes
      reg [BITS-1:0] earlier = 0;
      reg [63:0] count = 0;

      always @(posedge clock_i)
        if (enable_i) begin : compare
          reg [BITS-1:0] now, changed;
          now = {
            bench.core.array.lanes[l].lane.operand,
            bench.core.array.lanes[l].lane.multiplied,
            bench.core.array.lanes[l].lane.sum,
            bench.core.array.lanes[l].lane.held_o
          };
          changed = now ^ earlier;
          count   <= count + 64'($countones(changed));
          earlier <= now;
        end

      assign counts[l] = count;
    end
  endgenerate

  always @(posedge clock_i)
    if (enable_i) begin : add_up
      reg [63:0] total;
      total = 0;
      for (lane = 0; lane < `LANES; lane = lane + 1) total = total + counts[lane];
      toggles_o <= total;
    end
endmodule
