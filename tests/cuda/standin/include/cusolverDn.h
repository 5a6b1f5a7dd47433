/* Stands in for NVIDIA's header of this name, and for cublas_v2.h, which that includes. */
#ifndef CUSOLVERDN_H_
#define CUSOLVERDN_H_
#define CUSOLVER_COMMON_H_
#define CUBLAS_V2_H_
#define CUBLAS_API_H_

#include "../cuda_api.h"

typedef CUstream cudaStream_t;
typedef int cudaDataType, cublasFillMode_t, cublasSideMode_t, cublasOperation_t, cublasDiagType_t;
enum { CUSOLVER_STATUS_SUCCESS };
enum { CUBLAS_STATUS_SUCCESS };

#define cublasCreate cublasCreate_v2
#define cublasDestroy cublasDestroy_v2
#define cublasSetStream cublasSetStream_v2
#define cublasSetPointerMode cublasSetPointerMode_v2
#define cublasDtrsm cublasDtrsm_v2
#define cublasDtrmm cublasDtrmm_v2
#define cublasDtrsv cublasDtrsv_v2
#define cublasDtrmv cublasDtrmv_v2

#endif
