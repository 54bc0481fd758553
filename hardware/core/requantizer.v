// From a sum to a tensor's integer in eight cycles, one sum a cycle: clamp((sum * factor + offset) >> shift), or the
// number of thresholds that sum * factor reaches. A table may follow. Names end in the cycle that they are for.
module requantizer #(
    parameter SUM_BITS      = 32,
    parameter FACTOR_BITS   = 26,
    parameter SCALED_BITS   = 58,
    parameter THRESHOLDS    = 15,
    parameter TABLE_ENTRIES = 256,
    parameter SUM_ROUNDING  = 0
) (
    input  wire                       clock_i,
    input  wire                       store_output_i,
    input  wire                       store_channel_i,
    input  wire                       store_table_i,
    input  wire        [        15:0] index_i,
    input  wire        [        63:0] entry_i,
    input  wire signed [SUM_BITS-1:0] sum_i,
    output wire        [        16:0] value_o
);
  reg counts_thresholds, uses_table;
  reg [1:0] nudge;
  reg [3:0] sum_shift;
  reg [5:0] shift;
  reg signed [16:0] low, high, zero;
  reg signed [FACTOR_BITS-1:0] factor;
  reg signed [SCALED_BITS-1:0] offset;
  wire [95:0] wide_entry = {{32{entry_i[63]}}, entry_i};

  always @(posedge clock_i) begin
    if (store_output_i && index_i == 0) {sum_shift, uses_table, counts_thresholds} <= entry_i[8:3];
    if (store_output_i && index_i == 3) low <= entry_i[16:0];
    if (store_output_i && index_i == 4) high <= entry_i[16:0];
    if (store_output_i && index_i == 5) zero <= entry_i[16:0];
    if (store_channel_i && index_i == 0) {factor, nudge, shift} <= entry_i[FACTOR_BITS+7:0];
    if (store_channel_i && index_i == 1) offset <= wide_entry[SCALED_BITS-1:0];
  end

  // The product is made of four, each of which fits a 16-bit multiplier.
  reg signed [SUM_BITS-1:0] sum_1;
  wire signed [15:0] sum_low = {1'b0, sum_1[14:0]}, factor_low = {1'b0, factor[14:0]};
  wire signed [SUM_BITS-16:0] sum_high = sum_1[SUM_BITS-1:15];
  wire signed [FACTOR_BITS-16:0] factor_high = factor[FACTOR_BITS-1:15];
  wire signed [SUM_BITS-1:0] half = (1 << sum_shift) >> 1;
  reg signed [SCALED_BITS-1:0] low_low_2, low_high_2, high_low_2, high_high_2;
  reg signed [SCALED_BITS-1:0] outer_3, inner_3, scaled_4, scaled_5, shifted_6;
  reg signed [16:0] code_7;
  reg [16:0] code_8;
  wire [16:0] reached_6;

  wire fits_6 = &shifted_6[SCALED_BITS-1:16] || !(|shifted_6[SCALED_BITS-1:16]);
  wire is_low_6 = fits_6 ? $signed(shifted_6[16:0]) < low : shifted_6[SCALED_BITS-1];
  wire is_high_6 = fits_6 ? $signed(shifted_6[16:0]) > high : !shifted_6[SCALED_BITS-1];
  wire unused = &{wide_entry, store_table_i, uses_table, low_low_2, high_high_2};

  always @(posedge clock_i) begin
    // An approximate multiplier may work on operands that were moved up, which its sums make up for.
    sum_1 <= SUM_ROUNDING != 0 ? (sum_i + half) >>> sum_shift : sum_i;
    low_low_2 <= sum_low * factor_low;
    low_high_2 <= sum_low * factor_high;
    high_low_2 <= sum_high * factor_low;
    high_high_2 <= sum_high * factor_high;
    outer_3 <= {high_high_2[SCALED_BITS-31:0], low_low_2[29:0]} + offset;
    inner_3 <= low_high_2 + high_low_2;
    scaled_4 <= outer_3 + (inner_3 <<< 15);
    // Ties go away from zero if all but negative numbers gain one unit: 1, or 2^31 where TensorFlow Lite rounds twice.
    scaled_5 <= scaled_4 + (scaled_4[SCALED_BITS-1] ? 0 : {{SCALED_BITS - 32{1'b0}}, nudge[1], 30'd0, nudge[0]});
    shifted_6 <= scaled_5 >>> shift;
    if (THRESHOLDS != 0 && counts_thresholds) code_7 <= reached_6;
    else code_7 <= is_low_6 ? low : is_high_6 ? high : shifted_6[16:0];
    code_8 <= code_7 + zero;
  end

  genvar t;
  generate
    if (THRESHOLDS != 0) begin : with_thresholds
      wire [THRESHOLDS-1:0] is_reached;
      reg [16:0] count;
      integer level;

      for (t = 0; t < THRESHOLDS; t = t + 1) begin : levels
        reg signed [SUM_BITS-1:0] threshold;
        reg reaches;

        // `high` says how many thresholds there are.
        always @(posedge clock_i) begin
          if (store_channel_i && index_i == t + 2) threshold <= entry_i[SUM_BITS-1:0];
          reaches <= t < high && $signed(scaled_5[SUM_BITS-1:0]) >= threshold;
        end

        assign is_reached[t] = reaches;
      end

      // Thresholds ascend, so the highest that is reached gives their number.
      always @* begin
        count = 0;
        for (level = 1; level <= THRESHOLDS; level = level + 1) if (is_reached[level-1]) count = level[16:0];
      end

      assign reached_6 = count;
    end else begin : without_thresholds
      assign reached_6 = 0;
    end

    if (TABLE_ENTRIES != 0) begin : with_table
      wire [16:0] entry_8;
      ram #(
          .BITS (17),
          .DEPTH(TABLE_ENTRIES)
      ) entries (
          .clock_i        (clock_i),
          .write_i        (store_table_i),
          .write_address_i(index_i[$clog2(TABLE_ENTRIES)-1:0]),
          .write_data_i   (entry_i[16:0]),
          .read_address_i (code_7[$clog2(TABLE_ENTRIES)-1:0]),
          .read_data_o    (entry_8)
      );
      assign value_o = uses_table ? entry_8 : code_8;
    end else begin : without_table
      assign value_o = code_8;
    end
  endgenerate
endmodule
