"""The option --quick, for builds that repeat the tests with other settings."""
import warnings

# A few tests for each part of the compiled code. Only the last case of each is run.
QUICK = {
    "advect": "history_is_v_of_the_frames each_form_of_the_kernel_is_the_formula speed_and_b_that_depend_on_z "
              "rule_keeps_runge_kutta_stable coefficients_and_files_give_the_same_run "
              "sharing_out_the_nonzero_cells_changes_no_bit fitted_b_is_the_formula",
    "advect_answers": "decay_of_low_order reference_sees_what_lies_between_the_points",
    "advect_errors": "refusal failure_on_the_way_keeps_the_run_so_far",
    "balance": "each_kind_of_speed_and_source_and_its_reported_error same_bits_on_any_ranks",
    "balance_hosts": "velocity_from_a_vec",
    "balance_options": "warnings_reach_a_quiet_run",
    "certificate": "steps_keep_the_promise units_do_not_matter ranks_agree",
    "balance_core": "same_bits_and_a_good_guest wave_is_the_plain_order",
    "error_choice": "error_is_met_on_smooth_cases choice_can_be_typed",
    "elements": "slanted_strip_is_averaged_with_a_warning check_changes_no_bit_and_goes_on_after_a_restart",
    "model": "live_parameters_callbacks_and_a_good_guest",
    "expressions": "polynomials derivatives_bounds_breaks_and_integrals errors_show_their_place",
    "fit": "the_command_on_any_ranks_with_its_picture_and_a_restart",
    "flowsheet": "lines_signals_and_levels random_signals_and_their_slopes",
    "global_error": "other_methods",
    "implicit": "sweep_is_the_serial_recurrence scan_is_an_exact_solver implicit_methods_finish_with_rule_and_inflow",
    "layout": "fields_points_and_history",
    "lyapode": "ranks_agree users_matrix",
    "methods": "jacobian_and_scan ranks_change_no_bit",
    "options": "fields_and_parameters usage_errors_print_once",
    "paper": "largest_step nlp_finds_the_minimum smallgain_has_order_one",
    "plant_certificate": "forced_steps_keep_the_promise the_file_keeps_the_tight_v",
    "plants": "delay_equation_to_the_error_asked closed_loop_keeps_its_mass",
    "readers": "text_profiles hdf5_profiles fields_on_gauss_points matrices",
    "restart": "extension_and_step_limits_change_no_bit each_format_version_resumes "
               "extension_keeps_what_the_user_added",
    "rule": "methods_and_forms ways_to_give_v_agree host_edits_rolls_back_and_handles_events "
            "subcommunicators_and_empty_ranks",
    "rule_guest": "forms_edits_and_spans time_at_which_f_ends_is_named",
    "rule_hosts": "allen_cahn_solution",
    "rule_plain": "monitor_and_view",
    "run": "ranks_and_restarts_change_no_bit a_host_advances_a_plant",
    "shocks": "restart_changes_no_bit sod",
    "spectrum": "file_has_the_list_the_errors_and_the_modes",
    "stable": "rescue_of_each_method_and_host checkpoint_changes_no_bit",
    "steady": "failure_writes_no_file_on_any_rank",
    "steps": "a_storage_that_fails_on_one_rank_ends_all",
    "tangent": "operator_is_that_of_the_tiled_engine",
    "terms": "sphere_cools_through_a_film box_with_walls_keeps_its_mass",
    "transport": "proven_bounds guest_in_a_host spans_changes_and_pulses_in_a_host tank_and_reactors",
}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only a few tests of each part of the compiled code")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        last = {(item.path.stem, item.originalname): item for item in items}
        wanted = [(f"test_{file}", f"test_{name}") for file, names in QUICK.items() for name in names.split()]
        collected = {file for file, _ in last}
        gone = [key for key in wanted if key[0] in collected and key not in last]
        if gone:
            warnings.warn(f"QUICK in tests/conftest.py names tests that do not exist: {gone}")
        items[:] = [last[key] for key in wanted if key in last]
