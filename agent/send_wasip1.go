package agent

import (
	"context"
	"io"
	"os"
	"strconv"
	"syscall"
	"time"
	"unsafe"
)

// hostRequest returns a descriptor from which to read the answer, or an errno negated.
//
//go:wasmimport behalf request
func hostRequest(method, path string, body *byte, size uint32) int32

func (r *runner) send(ctx context.Context, method, path string, body []byte) (response, error) {
	if err := ctx.Err(); err != nil {
		return response{}, err
	}
	fd := hostRequest(method, path, unsafe.SliceData(body), uint32(len(body)))
	if fd == -int32(syscall.EAGAIN) {
		return response{status: statusTooMany}, nil
	} else if fd < 0 {
		return response{}, os.NewSyscallError("request", syscall.Errno(-fd))
	}
	// The runtime then polls the descriptor, and runs other goroutines meanwhile.
	err := syscall.SetNonblock(int(fd), true)
	answer := os.NewFile(uintptr(fd), path)
	defer answer.Close()
	if err != nil {
		return response{}, err
	}

	var head [len("200\n")]byte
	begun := make(chan error, 1)
	go func() {
		_, err := io.ReadFull(answer, head[:])
		begun <- err
	}()
	select {
	case err = <-begun:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return response{}, err
	}
	// From here ctx has no say: an answer that was read and then dropped would make
	// the agent's retry a second call.
	status, err := strconv.Atoi(string(head[:3]))
	if err != nil {
		return response{}, err
	}
	text, err := io.ReadAll(answer)
	// A module sees no headers, and behalf always asks for a second.
	return response{status, text, time.Second}, err
}
