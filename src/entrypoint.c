// Hands routine registration to Rust, which also keeps the linker from dropping the library.

void R_init_nullstrapde_extendr(void *dll);

void R_init_NullstrapDE(void *dll) {
    R_init_nullstrapde_extendr(dll);
}
