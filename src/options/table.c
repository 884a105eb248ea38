#include "options/table.h"
#include <string.h>
#include <strings.h>

#define NAME_WIDTH 20

/* Rows that came after the first release: of a whole case, and of a term of each field. */
#define NEW  .general = true, .recent = true
#define TERM OPTION_VALUE, NEW, .per_field = true, .typed = true, .value = "EXPR"

// clang-format off
const OptionDeclaration CaseOptions[] = {
    {"n", OPTION_LIST, .per_field = true, .value = "N1[,N2[,N3]]",
     .heading = "Grid",
     .help = "grid points in each direction, rounded up to a multiple of the order (1000; 400 in a plant)"},
    {"length", OPTION_LIST, .per_field = true, .typed = true, .value = "L1[,L2[,L3]]",
     .help = "sides of the domain, whose coordinates are z, or z1, z2 and z3 (1)"},
    {"order", OPTION_VALUE, .value = "P",
     .help = "order of accuracy, 1 to 8, and points in an element (1; 4 in a plant)"},
    {"error", OPTION_VALUE, .general = true, .value = "EPS",
     .help = "choose the order, grid and step for a largest error of EPS, or as 0.1% of each peak"},
    {"error_of", OPTION_VALUE, NEW, .value = "WHAT",
     .help = "all, or probes to ask -error of those alone (all)"},
    {"check", OPTION_FLAG, .role = OPTION_KEPT, .recent = true,
     .help = "-check 0 saves the second run, which finds the error where no solution is known"},
    {"faces", OPTION_LIST, .per_field = true, .general = true, .recent = true, .value = "Z,..",
     .help = "faces of elements, besides those on the jumps of the data; in a box -faces1, 2 and 3"},
    {"faces1", OPTION_LIST, .general = true, .recent = true, .value = "Z,.."},
    {"faces2", OPTION_LIST, .general = true, .recent = true, .value = "Z,.."},
    {"faces3", OPTION_LIST, .general = true, .recent = true, .value = "Z,.."},
    {"grading", OPTION_VALUE, .per_field = true, .general = true, .recent = true, .value = "EXPR",
     .help = "relative density of the elements, in z (1); in a box -grading1, 2 and 3"},
    {"grading1", OPTION_VALUE, .general = true, .recent = true, .value = "EXPR"},
    {"grading2", OPTION_VALUE, .general = true, .recent = true, .value = "EXPR"},
    {"grading3", OPTION_VALUE, .general = true, .recent = true, .value = "EXPR"},
    {"periodic", OPTION_FLAG, .general = true, .typed = true,
     .help = "join the opposite sides of the domain; in one direction, -periodic1, 2 and 3"},
    {"periodic1", OPTION_FLAG, NEW, .typed = true},
    {"periodic2", OPTION_FLAG, NEW, .typed = true},
    {"periodic3", OPTION_FLAG, NEW, .typed = true},
    {"cfl", OPTION_VALUE, .role = OPTION_STEP, .value = "C",
     .help = "largest step, as c dt/dz (0.9 of the stable one; less where accuracy needs it)"},
    {"balance_step_tolerance", OPTION_VALUE, .role = OPTION_KEPT, .value = "R",
     .help = "relative error that the steps may add, even where the grid's is less (0)"},
    {"parameters", OPTION_LIST, .value = "K=V,..",
     .heading = "Equation",
     .help = "named constants for every formula"},
    {"define", OPTION_LIST, NEW, .value = "P=EXPR,..",
     .help = "named formulas, for use in others"},
    {"tables", OPTION_LIST, NEW, .value = "U=F,..",
     .help = "tables from FILE or FILE:COLUMN, for use as U(t) or U(z) in any formula"},
    {"fields", OPTION_LIST, .general = true, .value = "A,B,..",
     .help = "names of several fields. Each has its own terms, as -A_source, and may have -A_length"},
    {"conservative", OPTION_FLAG, .general = true, .typed = true,
     .help = "transport by div(c x), not by c . grad x"},
    {"c", OPTION_VALUE, .per_field = true, .typed = true, .value = "EXPR",
     .help = "speed of any sign, a formula in z and t (1)"},
    {"c_file", OPTION_FILE, .per_field = true, .general = true, .typed = true, .value = "F",
     .help = "the same from a table of (t, c), as FILE or FILE:COLUMN"},
    {"c1", OPTION_VALUE, .per_field = true, .general = true, .typed = true, .value = "EXPR",
     .help = "velocity along z1 (0; 1 if no component is given)"},
    {"c2", OPTION_VALUE, .per_field = true, .general = true, .typed = true, .value = "EXPR",
     .help = "velocity along z2 (0)"},
    {"c3", OPTION_VALUE, .per_field = true, .general = true, .typed = true, .value = "EXPR",
     .help = "velocity along z3 (0)"},
    {"b", OPTION_VALUE, .per_field = true, .value = "EXPR",
     .help = "growth rate, a formula in x, z and t (1-x^2; 0 with -source or -fields)"},
    {"b_poly", OPTION_LIST, .per_field = true, .value = "C0,C1,..",
     .help = "the same as the coefficients of 1, x, x^2, ..."},
    {"source", OPTION_VALUE, .per_field = true, .general = true, .value = "EXPR",
     .help = "s, a formula in x or the fields, z and t (0)"},
    {"diffusion", OPTION_VALUE, .per_field = true, .general = true, .typed = true, .value = "D",
     .help = "in the fields, z and t, or -diffusion1, 2 and 3; the inflow then sets the total flux (0)"},
    {"diffusion1", TERM},
    {"diffusion2", TERM},
    {"diffusion3", TERM},
    {"dirichlet", OPTION_FLAG, .per_field = true, .general = true,
     .help = "with -diffusion, the inflow sets the value"},
    {"x0", OPTION_VALUE, .per_field = true, .typed = true, .value = "EXPR",
     .help = "initial profile, in z (a pulse of height 1 on 0.05 < z < 0.35; 0 with -fields)"},
    {"x0_file", OPTION_FILE, .per_field = true, .typed = true, .value = "F",
     .help = "the same from text, CSV or HDF5: one column, (z, x) pairs, an array or an earlier run"},
    {"inflow", OPTION_VALUE, .per_field = true, .typed = true, .value = "EXPR",
     .help = "value where the flow enters, in t, z, out(NAME) and integral(EXPR) (0)"},
    {"inflow_file", OPTION_FILE, .per_field = true, .typed = true, .value = "F",
     .help = "the same from a table of (t, u), as FILE or FILE:COLUMN"},
    {"bounds", OPTION_LIST, .per_field = true, .general = true, .typed = true, .value = "LO,HI",
     .help = "keep the field within these, and keep its mass; either may be inf"},
    {"exact", OPTION_VALUE, .per_field = true, .general = true, .value = "EXPR",
     .help = "a known solution in z and t, for the reported error"},
    {"time_unit", OPTION_VALUE, .recent = true, .value = "UNIT",
     .help = "s, min, h or d, in which a table's dates and clock times count from its first row (s)"},
    {"terms", OPTION_VALUE, NEW},
    {"balance_certify", OPTION_FLAG, .role = OPTION_FIXED},
    {"balance_assemble", OPTION_FLAG, .role = OPTION_KEPT},
    {"flux", TERM,
     .heading = "Nonlinear transport",
     .help = "f in m_t + div f = ..., or -flux1, 2 and 3; c and b are then 0, and the ends open"},
    {"flux1", TERM},
    {"flux2", TERM},
    {"flux3", TERM},
    {"entropy", TERM,
     .help = "of a system of fluxes, for the test of each step"},
    {"wave_speed", TERM,
     .help = "a bound on the speeds of a system of fluxes (from their derivatives)"},
    {"storage", TERM,
     .help = "m, the amount that is conserved; 0 makes the field algebraic (the field)"},
    {"area", TERM,
     .help = "cross-section of a line, so that z^2 is a sphere (1)"},
    {"left_value", TERM,
     .help = "the value outside z = 0; likewise right, bottom, top, back and front"},
    {"left_flux", TERM,
     .help = "the whole flux inward there, for a unit of area; likewise for the other sides"},
    {"right_value", TERM},
    {"right_flux", TERM},
    {"bottom_value", TERM},
    {"bottom_flux", TERM},
    {"top_value", TERM},
    {"top_flux", TERM},
    {"back_value", TERM},
    {"back_flux", TERM},
    {"front_value", TERM},
    {"front_flux", TERM},
    {"states", OPTION_LIST, NEW, .typed = true, .value = "Y,..",
     .heading = "States and probes",
     .help = "names of unknown numbers, with -Y_rate and -Y_x0; any term may use them"},
    {"rate", TERM,
     .help = "dY/dt, in t, states, out(A), at(A, Z), integral(EXPR) and delay(EXPR, TAU)"},
    {"probes", OPTION_LIST, NEW, .value = "P=EXPR,..",
     .help = "numbers to record, as for -rate and with peak(EXPR) (the states and the outlets)"},
    {"probe_times", OPTION_FILE, NEW, .value = "N|F",
     .help = "N even times from the start to the end, or a table of times (201)"},
    {"csv", OPTION_FILE, NEW, .role = OPTION_FREE, .value = "F",
     .help = "also write the probes as CSV"},
    {"steady", OPTION_FLAG, NEW,
     .heading = "Steady state, stability and fitting",
     .help = "solve for a steady state from the initial profile, in place of a run in time"},
    {"spectrum", OPTION_VALUE, NEW, .value = "K",
     .help = "list its K rightmost eigenvalues, and say whether it is stable"},
    {"critical", OPTION_VALUE, NEW, .value = "K=LO:HI",
     .help = "the value of the parameter K at which they cross the imaginary axis"},
    {"response", OPTION_VALUE, NEW, .value = "K",
     .help = "the transfer function from the parameter K to each probe"},
    {"frequencies", OPTION_VALUE, NEW, .value = "LO:HI:N",
     .help = "its angular frequencies, evenly in the logarithm (201, from 0.01 to 100 crossing rates)"},
    {"certify_tight", OPTION_FLAG, NEW,
     .help = "find a dense V whose decay rate is near the true one; at most 2000 unknowns"},
    {"fit", OPTION_LIST, NEW, .value = "K,..",
     .help = "parameters to fit by least squares, each as K or log(K), with bounds as K=LO:HI"},
    {"fit_data", OPTION_FILE, NEW, .value = "F,..",
     .help = "tables with columns named as probes; F(T=300) sets a parameter. The run ends with the first"},
    {"fit_iterations", OPTION_VALUE, NEW, .value = "N",
     .help = "the most iterations of a fit (100)"},
    {"sensitivity", OPTION_LIST, NEW, .value = "K,..",
     .help = "store the derivatives of the probes by these parameters, as /sensitivity/PROBE"},
    {"K", OPTION_VALUE, .value = "K",
     .heading = "The equation x_t + c(z) x_z = b(x, z) x at order 1",
     .help = "bound on b; the grid needs K L/n < c (found from b if not given)"},
    {"transport_assemble", OPTION_FLAG, .role = OPTION_KEPT},
    {"o", OPTION_FILE, .role = OPTION_FREE, .value = "F",
     .heading = "Run",
     .help = "output file (advect.h5), with an XDMF file beside it"},
    {"frames", OPTION_VALUE, .role = OPTION_FREE, .value = "N",
     .help = "evenly spaced frames after the initial one (20)"},
    {"history_every", OPTION_VALUE, .value = "N",
     .help = "keep V, L_f V and the step size of every Nth step (1)"},
    {"restart", OPTION_FILE, .role = OPTION_FREE, .value = "F",
     .help = "resume the run in F; a later -ts_max_time extends it"},
    {"wall_time", OPTION_VALUE, .role = OPTION_FREE, .value = "T",
     .help = "stop and save after T, in seconds or H:M:S, as SIGTERM, SIGINT and SIGUSR1 do"},
    {"overwrite", OPTION_FLAG, .role = OPTION_FREE,
     .help = "replace even the file of an unfinished run"},
    {"gallery", OPTION_FLAG, .recent = true, .role = OPTION_FREE, .value = "[NAME]",
     .help = "list the cases to start from, or write one out, and stop"},
    {"quiet", OPTION_FLAG, .role = OPTION_FREE,
     .help = "print no progress and no summary"},
    {"warn", OPTION_FLAG, .recent = true, .role = OPTION_FREE,
     .help = "-warn 0 prints no warnings either"},
    {0}};
// clang-format on

static bool Starts(const char name[], const char prefix[])
{
  return !strncasecmp(name, prefix, strlen(prefix));
}

static bool IsSolverOption(const char name[])
{
  return Starts(name, "snes_") || Starts(name, "ksp_") || Starts(name, "pc_") || Starts(name, "sub_");
}

const OptionDeclaration *OptionFind(const char name[])
{
  return DeclaredFind(CaseOptions, IsSolverOption(name) ? "" : NULL, name);
}

OptionRole OptionGetRole(const char name[])
{
  static const char *const loose[] = {"monitor",     "view",         "converged_reason",    "test_",
                                      "ts_max_time", "ts_max_steps", "ts_exact_final_time", NULL};
  const OptionDeclaration *row     = OptionFind(name);

  if (row) return row->role;
  for (const char *const *part = loose; *part; part++)
    if (strcasestr(name, *part)) return OPTION_FREE;
  if (!strcasecmp(name, "ts_dt") || !strcasecmp(name, "ts_time_step") || !strcasecmp(name, "ts_adapt_dt_max"))
    return OPTION_STEP;
  if (Starts(name, "ts_max_") || IsSolverOption(name)) return OPTION_KEPT;
  return Starts(name, "ts_") ? OPTION_FIXED : OPTION_FREE;
}

void OptionPrintHelp(FILE *out)
{
  for (const OptionDeclaration *row = CaseOptions; row->name; row++) {
    char usage[128];

    if (row->heading) (void)fprintf(out, "%s\n", row->heading);
    (void)snprintf(usage, sizeof(usage), "-%s %s", row->name, row->value ? row->value : "");
    if (row->help) (void)fprintf(out, "  %-*s  %s\n", NAME_WIDTH, usage, row->help);
  }
}
