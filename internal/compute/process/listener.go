package process

import (
	"context"
	"net"
	"sync"

	"golang.org/x/sync/semaphore"
)

// A limitedListener is like netutil's, but the proxy can still half close or reset its connections.
type limitedListener struct {
	*net.TCPListener
	open   context.Context
	close  func()
	places *semaphore.Weighted
}

func limited(listener *net.TCPListener, connections int64) net.Listener {
	open, cancel := context.WithCancel(context.Background())
	return limitedListener{listener, open, cancel, semaphore.NewWeighted(connections)}
}

func (l limitedListener) Accept() (net.Conn, error) {
	if l.places.Acquire(l.open, 1) != nil {
		return nil, net.ErrClosed
	}
	release := sync.OnceFunc(func() { l.places.Release(1) })
	conn, err := l.AcceptTCP()
	if err != nil {
		release()
		return nil, err
	}
	return limitedConn{conn, release}, nil
}

func (l limitedListener) Close() error {
	l.close()
	return l.TCPListener.Close()
}

type limitedConn struct {
	*net.TCPConn
	release func()
}

func (c limitedConn) Close() error {
	defer c.release()
	return c.TCPConn.Close()
}
