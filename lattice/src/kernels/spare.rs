//! Gives unused memory back to the system.

/// Frees the buffers that are kept for the next query, and what the allocator keeps of them.
pub fn release_spare_memory() {
    super::spectra::release();
    crate::limb::release();
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is glibc's declaration, and the function may be called at any time.
        unsafe extern "C" {
            safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}
