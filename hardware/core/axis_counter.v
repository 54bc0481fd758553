// The offset of a row or a column in a tensor that is split into phases: coordinate c lies in phase c % phases.
// A layer with a stride reads such a tensor, so that neighbouring lanes still find their inputs side by side.
module axis_counter #(
    parameter BITS = 12
) (
    input  wire            clock_i,
    input  wire            store_i,
    input  wire [     1:0] field_i,
    input  wire [    63:0] entry_i,
    input  wire            restart_i,
    input  wire            advance_i,
    output reg  [BITS-1:0] offset_o
);
  reg [7:0] last_phase, phase;
  reg [BITS-1:0] phase_step, wrap_step;
  wire wraps = phase == last_phase;
  wire unused = &entry_i;

  always @(posedge clock_i) begin
    if (store_i && field_i == 0) last_phase <= entry_i[7:0];
    if (store_i && field_i == 1) phase_step <= entry_i[BITS-1:0];
    if (store_i && field_i == 2) wrap_step <= entry_i[BITS-1:0];
    if (store_i || restart_i) {phase, offset_o} <= 0;
    else if (advance_i) begin
      phase <= wraps ? 8'd0 : phase + 1'b1;
      offset_o <= offset_o + (wraps ? wrap_step : phase_step);
    end
  end
endmodule
