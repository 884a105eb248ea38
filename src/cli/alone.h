#pragma once

/* Call before MPI_Init(). If no launcher started this process, tells Open MPI through the environment that it has no
   peers, which saves most of the time of a small run. A variable that the user has set is kept. */
void TellMPIIfAlone(void);
