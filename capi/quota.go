//go:build go1.25

// The low go directive in go.mod would otherwise make the runtime ignore a container's CPU quota.
//go:debug containermaxprocs=1

package main
