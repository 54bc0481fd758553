// Computes one convolution or dense layer from its exported images, and counts the outputs that are wrong.
// `STEM begins the layer's file names. Every parameter comes from the manifest.
module layer_bench;
  parameter SAMPLES = 1, HEIGHT = 1, WIDTH = 1, CHANNELS = 1, OUT_HEIGHT = 1, OUT_WIDTH = 1, FILTERS = 1;
  parameter ROWS = 1, COLUMNS = 1, STRIDE_Y = 1, STRIDE_X = 1, DILATION_Y = 1, DILATION_X = 1;
  parameter TOP = 0, LEFT = 0, GROUPS = 1, LOW = 0, HIGH = 0, THRESHOLDS = 0, SUM_BITS = 32;
  // The width of a stored code or weight and, where there is a codebook, its entries and their width.
  parameter IN_BITS = 8, IN_SIGNED = 0, IN_ENTRIES = 0, IN_ENTRY_BITS = 8;
  parameter WEIGHT_BITS = 8, WEIGHT_ENTRIES = 0, WEIGHT_ENTRY_BITS = 8, OUT_BITS = 8;

  localparam INPUTS = CHANNELS / GROUPS, OUTPUTS = SAMPLES * OUT_HEIGHT * OUT_WIDTH * FILTERS;

  reg [IN_BITS-1:0] inputs[0:SAMPLES*HEIGHT*WIDTH*CHANNELS-1];
  reg [IN_ENTRY_BITS-1:0] input_codebook[0:IN_ENTRIES-1];
  reg [WEIGHT_BITS-1:0] weights[0:FILTERS*ROWS*COLUMNS*INPUTS-1];
  reg signed [WEIGHT_ENTRY_BITS-1:0] weight_codebook[0:WEIGHT_ENTRIES-1];
  reg signed [31:0] multipliers[0:FILTERS-1];
  reg signed [63:0] offsets[0:FILTERS-1];
  reg [7:0] shifts[0:FILTERS-1];
  reg signed [1:0] signs[0:FILTERS-1];
  reg signed [SUM_BITS-1:0] thresholds[0:FILTERS*THRESHOLDS-1];
  reg signed [SUM_BITS-1:0] expected_sums[0:OUTPUTS-1];
  reg [OUT_BITS-1:0] expected[0:OUTPUTS-1];

  function signed [17:0] input_at(input integer at);
    if (IN_ENTRIES > 0 && IN_SIGNED) input_at = $signed(input_codebook[inputs[at]]);
    else if (IN_ENTRIES > 0) input_at = input_codebook[inputs[at]];
    else if (IN_SIGNED) input_at = $signed(inputs[at]);
    else input_at = inputs[at];
  endfunction

  function signed [15:0] weight_at(input integer at);
    if (WEIGHT_ENTRIES > 0) weight_at = weight_codebook[weights[at]];
    else weight_at = $signed(weights[at]);
  endfunction

  function signed [SUM_BITS-1:0] sum_at(input integer pixel, input integer filter);
    integer sample, cell_number, y, x, first, at;
    begin
      sum_at = 0;
      sample = pixel / (OUT_HEIGHT * OUT_WIDTH);
      for (cell_number = 0; cell_number < ROWS * COLUMNS; cell_number = cell_number + 1) begin
        y = pixel / OUT_WIDTH % OUT_HEIGHT * STRIDE_Y + cell_number / COLUMNS * DILATION_Y - TOP;
        x = pixel % OUT_WIDTH * STRIDE_X + cell_number % COLUMNS * DILATION_X - LEFT;
        first = ((sample * HEIGHT + y) * WIDTH + x) * CHANNELS + filter / (FILTERS / GROUPS) * INPUTS;
        if (y >= 0 && y < HEIGHT && x >= 0 && x < WIDTH)
          for (at = 0; at < INPUTS; at = at + 1)
            sum_at = sum_at + input_at(first + at) * weight_at((filter * ROWS * COLUMNS + cell_number) * INPUTS + at);
      end
    end
  endfunction

  function signed [95:0] code_of(input signed [SUM_BITS-1:0] sum, input integer filter);
    integer level;
    if (THRESHOLDS > 0) begin
      code_of = 0;
      for (level = 0; level < THRESHOLDS; level = level + 1)
        if (signs[filter] * sum >= thresholds[filter*THRESHOLDS+level]) code_of = code_of + 1;
    end else begin
      code_of = (sum * multipliers[filter] + offsets[filter]) >>> shifts[filter];
      if (code_of < LOW) code_of = LOW;
      if (code_of > HIGH) code_of = HIGH;
    end
  endfunction

  integer at, wrong = 0;
  reg signed [SUM_BITS-1:0] sum;
  reg [OUT_BITS-1:0] code;

  initial begin
    $readmemh({`STEM, ".input0.hex"}, inputs);
    $readmemh({`STEM, ".sums.hex"}, expected_sums);
    $readmemh({`STEM, ".output.hex"}, expected);
    if (IN_ENTRIES > 0) $readmemh({`STEM, ".input0Codebook.hex"}, input_codebook);
    if (WEIGHT_ENTRIES > 0) begin
      $readmemh({`STEM, ".weightIndices.hex"}, weights);
      $readmemh({`STEM, ".weightCodebook.hex"}, weight_codebook);
    end else $readmemh({`STEM, ".weights.hex"}, weights);
    if (THRESHOLDS > 0) begin
      $readmemh({`STEM, ".signs.hex"}, signs);
      $readmemh({`STEM, ".thresholds.hex"}, thresholds);
    end else begin
      $readmemh({`STEM, ".multipliers.hex"}, multipliers);
      $readmemh({`STEM, ".offsets.hex"}, offsets);
      $readmemh({`STEM, ".shifts.hex"}, shifts);
    end
    for (at = 0; at < OUTPUTS; at = at + 1) begin
      sum  = sum_at(at / FILTERS, at % FILTERS);
      code = code_of(sum, at % FILTERS);
      if ((sum == expected_sums[at] && code == expected[at]) !== 1'b1) wrong = wrong + 1;
    end
    $display("%0d wrong of %0d", wrong, OUTPUTS);
  end
endmodule
