/* Private data of LyapModel. Functions that read options are collective, and the rest are not. */
#pragma once

#include <lyaptsmodel.h>
#include "model/coefficient.h"
#include "options/options.h"

/* A flowsheet also defines the parameters that rest on its free ones. */
#define MAX_DEFINITIONS (FORMULA_MAX_DEFINITIONS - PARAMETERS_MAX)

/* The value of an option whose term is a host's callback. */
#define MODEL_CALLBACK "<callback>"

typedef struct {
  Coefficient speed[3];
  Coefficient steady[3], factor[3]; /* speed = steady(z) factor(t), where factor has a function */
  Coefficient growth, source;
  Coefficient product; /* b x + s as one formula, where b alone has no bound near x = 0 */
  Coefficient inflow, profile, exact;
  Given       profile_file, bounds;
  PetscReal   diffusion, low, high;
  PetscBool   dirichlet;
  int         listed;                      /* the coefficients of -b_poly, or 0 */
  PetscReal   list[LYAP_MAX_DEGREE + 1];   /* those */
  char        polynomial[POLYNOMIAL_SIZE]; /* and as a formula */
} FieldTerms;

typedef struct {
  char     option[OPTION_NAME_SIZE];
  LyapTerm term;
} HostTerm;

/* Something that holds the model's terms, and must take them again when a parameter changes. */
typedef struct ModelUser {
  PetscErrorCode (*refresh)(struct ModelUser *user);
  struct ModelUser *next;
} ModelUser;

/* Gives the table of an option, in place of its file. */
typedef PetscErrorCode ModelTableFn(LyapModel model, const Given *given, Series *table, void *ctx);

/* A table that the model has read: of an option such as -a_inflow_file, or of -tables, whose given.option is then
   "-tables NAME". */
typedef struct ModelTable {
  Given              given;
  Series             series;
  FormulaTable       function;
  struct ModelTable *next;
} ModelTable;

typedef struct {
  const char *name, *value;
  bool        used;
} PackedOption;

/* The options in -terms, sorted by name. */
typedef struct {
  char         *text;
  size_t        count;
  PackedOption *option;
} Packed;

struct _p_LyapModel {
  LYAP_OBJECT_HEADER;

  /* What it was given. */
  PetscOptions  given;                 /* as typed. None is ever read, so that PETSc lists them all */
  PetscBool     from_options, checked; /* some come from PETSc's database; all are known to exist */
  PetscBool     help;                  /* PETSc's objects are to list their options */
  PetscBool     changed[PARAMETERS_MAX];
  PetscReal     value[PARAMETERS_MAX]; /* of those parameters */
  PetscInt      callbacks;
  HostTerm     *callback;
  ModelTableFn *load_table; /* or NULL */
  void         *table_ctx;
  ModelUser    *users;
  PetscInt      runs; /* under way */

  /* What it has read. */
  Options     options;        /* the same, with the parameters' values and numbers as PETSc reads them */
  PetscBool   current, ready; /* the options; and all below, too */
  PetscInt    dimensions, fields, states;
  PetscReal   length[3], time_unit;
  PetscBool   periodic, conservative;
  PetscBool   named;  /* there is -fields */
  PetscBool   demo_b; /* b is the default's 1 - x^2 */
  PetscBool   plant;  /* an Equation cannot hold it, so `field` is left as zeros, and only a Flowsheet has the terms */
  char        names[MAX_UNKNOWNS][FIELD_NAME_SIZE]; /* of the fields, and then of the states */
  char       *defined;                              /* the text that the definitions point into */
  ModelTable *tables;
  Packed      packed;
  FieldTerms *field;
  Integrals   parsed; /* the integrands' formulas, which the coefficients below borrow */
  PetscInt    integrals;
  Coefficient integrand[LYAP_MAX_INTEGRALS];
  struct Flowsheet *probed; /* of a model that has -probes and is no plant, since their integrands need faces too */
  Coefficient       probes; /* names those in a warning */
};

/* given.c. Brings model->options up to date, but reads no term. */
PetscErrorCode ModelReadOptions(LyapModel model);
/* A new database with the same options, all unread. */
PetscErrorCode ModelCopyOptions(LyapModel model, PetscOptions *copy);
/* Each adds options: one, named without its dash; and the unread ones of a database, which may be PETSc's own. */
PetscErrorCode ModelAddOption(LyapModel model, const char name[], const char value[]);
PetscErrorCode ModelAddOptions(LyapModel model, PetscOptions from);
/* Tells PETSc's database which of its options have been read here. */
PetscErrorCode ModelMarkUsed(LyapModel model);

/* packed.c. ModelGetText() is OptionsGetText() for an option that may be among those. */
PetscErrorCode PackedRead(const Options *options, Packed *packed);
PetscErrorCode ModelGetText(LyapModel model, const char option[], const char **text);
PetscErrorCode PackedRefuseUnused(MPI_Comm comm, const Packed *packed);
PetscErrorCode PackedDestroy(Packed *packed);

/* tables.c. The table of an option, which is loaded once. A header may call its values `heading`. */
PetscErrorCode ModelGetTable(LyapModel model, const Given *given, const char heading[], const ModelTable **table);
/* The table of -probe_times, of which only the times count; NULL if that option is absent or a number. */
PetscErrorCode ModelGetProbeTimes(LyapModel model, const Series **times);

/* definitions.c. Reads -define and -tables into options.parameters, once the unknowns have their names. */
PetscErrorCode ModelReadDefinitions(LyapModel model);
/* Takes the next item NAME=VALUE from a list, which it cuts in place. *value is NULL if there is no =. */
bool ListNextPair(char **list, char **name, char **value);

/* kind.c. Sets model->plant. */
PetscErrorCode ModelFindKind(LyapModel model);

/* fields.c. Reads and checks the names of -fields and -states. */
PetscErrorCode ModelReadFields(LyapModel model);
/* The place of a field or a state in model->names, or -1. */
PetscInt ModelFindUnknown(LyapModel model, const char name[]);
/* Whether the name x is free to stand for a formula's own field. */
PetscBool ModelLeavesX(LyapModel model);
/* -FIELD_name, or else -name. field is NULL in a model without -fields. */
PetscErrorCode ModelGetForField(LyapModel model, const char field[], const char name[], Given *given);
/* The same for two options that give one thing. At most one has text on return; the field's own outranks a default. */
PetscErrorCode ModelGetEither(LyapModel model, const char field[], const char first[], Given *one, const char second[],
                              Given *other);
/* Whether a formula holds this name. */
PetscBool FormulaMentions(const char text[], const char name[]);

/* domain.c. Reads the dimensions and lengths, once the fields have their names. */
PetscErrorCode ModelReadDomain(LyapModel model);
/* The domain, all times from start to end, and no limit on the other variables. */
void ModelGetRanges(LyapModel model, PetscReal start, PetscReal end, Ranges *ranges);

/* terms.c. Reads and checks the terms of a model that is no plant, or with new parameters reads them again, but parses
   no formula twice. */
PetscErrorCode ModelReadTerms(LyapModel model);

/* read.c. All that comes before the terms; and all. */
PetscErrorCode ModelReadNames(LyapModel model);
PetscErrorCode ModelRead(LyapModel model);

/* forget.c */
PetscErrorCode ModelForget(LyapModel model);

/* breaks.c. Whether any term depends on t; and the first time in (t, end) at which one jumps or bends, or has a pulse
   that is short for steps of `spacing`, in a run from start to end. That is end if there is none. */
PetscBool      ModelUsesTime(LyapModel model);
PetscErrorCode ModelNextBreak(LyapModel model, PetscReal start, PetscReal end, PetscReal t, PetscReal spacing,
                              PetscReal *next);

/* crossing.c. The default length of a run: the time that the slowest moving field takes to cross the domain. Where the
   flow does not cross, as when it turns or reverses, it is the time in which the fastest point travels as far. It is an
   error if nothing moves that far. */
PetscErrorCode ModelCrossingTime(LyapModel model, PetscReal start, PetscReal *time);

/* invariant.c. On entry, low and high hold each field's initial range. On return, the true fields stay between them
   from start to end; they are infinite where no limit was found. */
PetscErrorCode ModelInvariantRanges(LyapModel model, PetscReal start, PetscReal end, PetscReal low[], PetscReal high[]);

static inline MPI_Comm ModelComm(LyapModel model)
{
  return model->options.comm;
}

/* What the options of a field or a state start with; NULL in a model without -fields. */
static inline const char *ModelPrefix(LyapModel model, PetscInt unknown)
{
  return model->named || unknown >= model->fields ? model->names[unknown] : NULL;
}

static inline PetscBool ModelHasOutlets(LyapModel model)
{
  return model->dimensions == 1 && !model->periodic;
}

/* Whether any component of the velocity depends on any of these arguments. */
static inline PetscBool SpeedUses(const FieldTerms *f, uint64_t arguments)
{
  return CoefficientUses(&f->speed[0], arguments) || CoefficientUses(&f->speed[1], arguments) ||
         CoefficientUses(&f->speed[2], arguments);
}

static inline PetscBool FieldIsAtRest(const FieldTerms *f)
{
  return CoefficientIsZero(&f->speed[0]) && CoefficientIsZero(&f->speed[1]) && CoefficientIsZero(&f->speed[2]);
}
