// The gate network of the xor format: for a place in a block, which bits of the code (low byte) and of the code
// before it are XORed. The format fixes it for ever.
module xor_network (
    input  wire [ 6:0] place_i,
    output wire [15:0] gates_o
);
  // Place 0 comes first.
  localparam [128*16-1:0] GATES = {
    256'hb223_7a06_db2d_fb5b_8ac6_9a0a_7fc4_668b_3f99_d4a2_54cd_14dd_e217_b335_c723_8d9a,
    256'h60b2_79ce_cb5d_63e3_4404_119d_dd93_2e01_adf2_73f4_efbb_d59f_7ded_0167_6b8b_68f3,
    256'h8495_d2ec_93aa_5819_4969_3602_8590_eb4e_d7fa_13d8_6ceb_d86c_28a8_95dc_8f02_03a6,
    256'h69fe_352a_b5d2_a879_4e8f_fcbc_1bba_3a01_48a6_81c2_465d_b774_242c_ab7d_0721_e10e,
    256'he131_0ed4_461c_3fd9_04ff_d1a9_3bc6_747e_135f_8205_86c8_364a_16e4_ebc4_daac_0863,
    256'he2ce_b8bb_245f_9ff6_b6da_7c63_86aa_e728_6630_5eff_7ae2_58ef_35c9_3207_78ac_b4a0,
    256'h7e57_799c_1d75_376b_c5e7_0c69_ddce_c7ac_0ccc_2a61_7883_7668_a46a_2219_66d7_408e,
    256'h42cd_5e36_d26b_8f28_46d0_7805_4f96_ae87_b1a1_330b_b5af_42fe_fc46_f140_05b9_1ef6
  };

  assign gates_o = GATES[{~place_i, 4'd0}+:16];
endmodule
