//go:build !amd64 || purego

package lanes

// Available reports whether this processor runs the kernels.
var Available = false

const absent = "lanes: this build has no assembly"
