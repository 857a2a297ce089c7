package journal

import (
	"context"
	"errors"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	etcd "go.etcd.io/etcd/client/v3"
)

// renew keeps a lease alive, and returns when it has ended or ctx has. The
// client's own renewals stay with one member, and by the time that it gives
// up on one that is cut off, a short lease is over.
func renew(ctx context.Context, client *etcd.Client, lease etcd.LeaseID, life time.Duration) {
	end := time.Now().Add(life)
	for pause, patience := life/5, life/5; time.Now().Before(end); {
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
		start := time.Now()
		try, cancel := context.WithTimeout(etcd.WithRequireLeader(ctx), min(patience, time.Until(end)))
		_, err := client.KeepAliveOnce(try, lease)
		cancel()
		switch {
		case err == nil:
			end, pause, patience = start.Add(life), life/5, life/5
		case errors.Is(err, rpctypes.ErrLeaseNotFound):
			return
		default: // the member may be only slow
			pause, patience = retryPause, patience*3/2
		}
	}
}
