! The constants of h2ulv.h, which documents them.

real(c_double), parameter, public :: H2_DEFAULT_ADMISSIBILITY = -1

integer, parameter, public :: H2_SUCCESS = 0
integer, parameter, public :: H2_INVALID_VALUE = 1
integer, parameter, public :: H2_NOT_POSITIVE_DEFINITE = 2
integer, parameter, public :: H2_NOT_FACTORED = 3
integer, parameter, public :: H2_NOT_FINITE = 4
integer, parameter, public :: H2_NOT_SYMMETRIC = 5
integer, parameter, public :: H2_CALLBACK_FAILED = 6
integer, parameter, public :: H2_OUT_OF_MEMORY = 7
integer, parameter, public :: H2_TOLERANCE_NOT_MET = 8
integer, parameter, public :: H2_BACKEND_UNAVAILABLE = 9
integer, parameter, public :: H2_BACKEND_FAILED = 10
integer, parameter, public :: H2_CANCELLED = 11
integer, parameter, public :: H2_INTERNAL_ERROR = 12
integer, parameter, public :: H2_SINGULAR = 13
integer, parameter, public :: H2_IO_FAILED = 14
integer, parameter, public :: H2_BAD_FILE = 15

integer, parameter, public :: H2_METHOD_AUTO = 0
integer, parameter, public :: H2_METHOD_PRECOMPRESSED = 1
integer, parameter, public :: H2_METHOD_RECOMPRESSED = 2

integer, parameter, public :: H2_CHECK_AUTO = 0
integer, parameter, public :: H2_CHECK_SAMPLED = 1
integer, parameter, public :: H2_CHECK_COMPLETE = 2

integer, parameter, public :: H2_BACKEND_CPU = 0
integer, parameter, public :: H2_BACKEND_CUDA = 1

integer, parameter, public :: H2_PHASE_PREPARE = 0
integer, parameter, public :: H2_PHASE_COMPRESS = 1
integer, parameter, public :: H2_PHASE_ASSEMBLE = 2
integer, parameter, public :: H2_PHASE_BASIS = 3
integer, parameter, public :: H2_PHASE_ELIMINATE = 4
integer, parameter, public :: H2_PHASE_CHECK = 5

integer, parameter, public :: H2_KERNEL_LAPLACE = 0
integer, parameter, public :: H2_KERNEL_YUKAWA = 1
integer, parameter, public :: H2_KERNEL_EXPONENTIAL = 2
integer, parameter, public :: H2_KERNEL_MATERN32 = 3
integer, parameter, public :: H2_KERNEL_MATERN52 = 4
integer, parameter, public :: H2_KERNEL_GAUSSIAN = 5

integer, parameter, public :: H2_PARAMETER_VARIANCE = 0
integer, parameter, public :: H2_PARAMETER_LENGTH = 1
integer, parameter, public :: H2_PARAMETER_DIAGONAL = 2
integer, parameter, public :: H2_PARAMETER_SMOOTHNESS = 3

integer, parameter, public :: H2_STAT_SECONDS = 0
integer, parameter, public :: H2_STAT_FLOPS = 1
integer, parameter, public :: H2_STAT_ENTRIES = 2
integer, parameter, public :: H2_STAT_KERNEL_CALLS = 3
integer, parameter, public :: H2_STAT_FACTOR_BYTES = 4
integer, parameter, public :: H2_STAT_PEAK_BYTES = 5
integer, parameter, public :: H2_STAT_LEVELS = 6
integer, parameter, public :: H2_STAT_ROOT_SIZE = 7
integer, parameter, public :: H2_STAT_RETRIES = 8
integer, parameter, public :: H2_STAT_BACKWARD_ERROR = 9
integer, parameter, public :: H2_STAT_FORWARD_ERROR = 10
integer, parameter, public :: H2_STAT_MESSAGES = 11
integer, parameter, public :: H2_STAT_MESSAGE_BYTES = 12
integer, parameter, public :: H2_STAT_CHECKED_SHARE = 13
integer, parameter, public :: H2_STAT_UNKNOWNS = 14
integer, parameter, public :: H2_STAT_KIND = 15

integer, parameter, public :: H2_LEVEL_BOXES = 0
integer, parameter, public :: H2_LEVEL_MEAN_SIZE = 1
integer, parameter, public :: H2_LEVEL_MEAN_RANK = 2
integer, parameter, public :: H2_LEVEL_MAX_RANK = 3
integer, parameter, public :: H2_LEVEL_NEAR_BLOCKS = 4
integer, parameter, public :: H2_LEVEL_WAVES = 5
