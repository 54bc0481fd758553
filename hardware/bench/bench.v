`include "parameters.vh"
`include "vectors.vh"

// Loads the core, runs the test vectors through it and compares every output with the engine's.
// +stalls holds up all three ports at random. +toggles counts the bits that change in the lanes' registers
// during the first sample.
module bench (
`ifdef VERILATOR
    input wire clock
`endif
);
`ifndef VERILATOR
  reg clock = 0;
  always #1 clock = !clock;
`endif

  localparam LOADS = `PROGRAM_LENGTH + `STREAMS_LENGTH;
  localparam INPUTS = `SAMPLES * `INPUT_SIZE, OUTPUTS = `SAMPLES * `OUTPUT_SIZE;

  reg [15:0] instructions[0:`PROGRAM_LENGTH-1];
  reg [15:0] streams[0:`STREAMS_LENGTH-1];
  // For each word of the streams: the cells that are stuck, and then the bits that are inverted after clearing those.
  reg [31:0] faults[0:`STREAMS_LENGTH-1];
  reg [16:0] inputs[0:INPUTS-1];
  reg [16:0] expected[0:OUTPUTS-1];
  reg stalls, counts_toggles;

  initial begin
    $readmemh("program.hex", instructions);
    $readmemh("streams.hex", streams);
    $readmemh("faults.hex", faults);
    $readmemh("inputs.hex", inputs);
    $readmemh("expected.hex", expected);
    stalls = $test$plusargs("stalls") != 0;
    counts_toggles = $test$plusargs("toggles") != 0;
  end

  integer loaded = 0, sent = 0, received = 0, wrong = 0, waited = 0;
  reg [63:0] cycles = 0;
  reg [31:0] noise = 1;
  reg reset = 1, offers_load = 0, offers_input = 0;

  wire load_ready, in_ready, out_valid, out_last;
  wire [16:0] out_data;
  wire is_loaded = loaded == LOADS;
  wire load_valid = offers_load && !is_loaded;
  wire in_valid = offers_input && is_loaded && sent < INPUTS;
  wire out_ready = !stalls || noise[18:16] == 0;
  wire loads_streams = loaded >= `PROGRAM_LENGTH;
  wire [31:0] load_address = loads_streams ? loaded - `PROGRAM_LENGTH : loaded;
  wire [31:0] fault = faults[load_address];
  wire [16:0] in_data = inputs[sent];
  wire unused = &{load_address, in_data};

  netpress_core #(`CORE_PARAMETERS) core (
      .clock_i       (clock),
      .reset_i       (reset),
      .load_valid_i  (load_valid),
      .load_ready_o  (load_ready),
      .load_streams_i(loads_streams),
      .load_address_i(load_address[23:0]),
      .load_data_i   (loads_streams ? (streams[load_address] & ~fault[31:16]) ^ fault[15:0] : instructions[loaded]),
      .in_valid_i    (in_valid),
      .in_ready_o    (in_ready),
      .in_data_i     (in_data[`ACTIVATION_BITS-1:0]),
      .out_valid_o   (out_valid),
      .out_ready_i   (out_ready),
      .out_data_o    (out_data),
      .out_last_o    (out_last)
  );

  wire [63:0] toggles;

  toggle_counter counter (
      .clock_i  (clock),
      .enable_i (counts_toggles && is_loaded && received < `OUTPUT_SIZE),
      .toggles_o(toggles)
  );

  always @(posedge clock) begin
    reset <= 0;
    noise <= noise * 1664525 + 1013904223;
    // An offer stands until it is taken.
    if (!load_valid || load_ready) offers_load <= !stalls || noise[31];
    if (!in_valid || in_ready) offers_input <= !stalls || noise[30];
    if (load_valid && load_ready) loaded <= loaded + 1;
    if (in_valid && in_ready) sent <= sent + 1;
    if (is_loaded) cycles <= cycles + 1;
    if (is_loaded) waited <= waited + 1;

    if (!reset && out_valid && out_ready) begin
      if (out_data !== expected[received] || out_last !== ((received + 1) % `OUTPUT_SIZE == 0)) begin
        if (wrong < 10)
          $display("sample %0d, output %0d: %0d, but the engine has %0d", received / `OUTPUT_SIZE,
                   received % `OUTPUT_SIZE, $signed(out_data), $signed(expected[received]));
        wrong <= wrong + 1;
      end
      received <= received + 1;
      waited   <= 0;
    end

    // Without the 0, Icarus 12 prints a line after the verdict.
    if (received == OUTPUTS && load_ready) begin
      if (counts_toggles) $display("%0d toggles in the lanes during the first sample", toggles);
      if (wrong != 0) $write("FAIL: %0d of %0d outputs differ from the engine's, ", wrong, OUTPUTS);
      else $write("PASS: %0d samples, ", `SAMPLES);
      $display("%0d cycles a sample", (cycles + `SAMPLES / 2) / `SAMPLES);
      $finish(0);
    end else if (waited > `PATIENCE) begin
      $display("FAIL: no output for %0d cycles", waited);
      $finish(0);
    end
  end
endmodule
