/* Prints the memory that advect would find under each root given, and what limits it. */
#include "cli/advect/memory.c" // NOLINT(bugprone-suspicious-include): it is in no library

int main(int argc, char **argv)
{
  for (int k = 1; k < argc; k++) {
    const Headroom room = MemoryOfNode(argv[k]);

    printf("%.0f %s\n", room.bytes, room.limit);
  }
  return 0;
}
