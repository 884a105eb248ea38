#include "sizes.h"

/* The most that field i becomes for each unit of field j, by the direct couplings alone. */
static PetscReal Gain(const LineModel *line, PetscInt i, PetscInt j)
{
  PetscReal gain = 0, kernel = 0;

  for (PetscInt cell = 0; cell < line->grid.owned; cell++) {
    const PetscReal push = RangeMagnitude(ValueAt(&line->reaction[i][j], cell));
    const PetscReal loss = RangeMagnitude(ValueAt(&line->reaction[i][i], cell)) +
                           sqrt(push * RangeMagnitude(ValueAt(&line->reaction[j][i], cell))) +
                           RangeMagnitude(ValueAt(&line->speed[i], cell)) / line->grid.length[0];

    if (loss > 0) gain = PetscMax(gain, push / loss);
    for (int side = 0; side < 2; side++)
      kernel += GridWidth(&line->grid, 0, cell) * RangeMagnitude(LineKernel(line, i, side, j, cell));
  }
  for (int side = 0; side < 2; side++) gain = PetscMax(gain, RangeMagnitude(line->gain[i][side][j]));
  return PetscMax(gain, kernel);
}

void SizesSpread(const LineModel *line, PetscReal size[])
{
  const PetscInt fields = line->equation->fields;
  PetscReal      gain[LYAP_MAX_FIELDS][LYAP_MAX_FIELDS], largest = 0;

  for (PetscInt i = 0; i < fields; i++) {
    largest = PetscMax(largest, size[i]);
    for (PetscInt j = 0; j < fields; j++) gain[i][j] = i == j ? 0 : Gain(line, i, j);
  }
  for (PetscInt unknown = 0; unknown <= fields; unknown++) {
    for (PetscInt k = 0; k < fields * fields * fields; k++) {
      const PetscInt i = k / fields % fields, j = k % fields;

      if (size[i] < 0.01 * gain[i][j] * size[j] && isfinite(gain[i][j])) size[i] = gain[i][j] * size[j];
    }
    if (unknown == fields || size[unknown] > 0) continue;
    for (PetscInt i = 0; i < fields; i++)
      if (gain[i][unknown] > 0 && size[i] > 0) size[unknown] = size[i] / gain[i][unknown];
    if (size[unknown] == 0) size[unknown] = largest > 0 ? largest : 1;
  }
}
