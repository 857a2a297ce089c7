package api

import (
	"context"
	"net/url"
	"strconv"
	"time"
)

// The limits of ExportOptions. Counters are refreshed twice a second, so a shorter window errs by over 7%.
const (
	ShortestWindow  = 5 * time.Second
	LongestWindow   = 10 * time.Minute
	DefaultHeadroom = 20
)

// ExportOptions say what an export holds. With none it is a target that changes nothing.
type ExportOptions struct {
	// Own is a cookie and its mask, as in [own]. The export then owns only those
	// flows. By default it owns what the applied target does.
	Own string
	// All keeps the flows outside [own] too. Such a file can be planned from, but not applied.
	All bool

	// Demands is how long to watch the counters, for an estimate of the demands. 0 for none.
	Demands time.Duration
	// Headroom is the percentage that is added to each estimate.
	Headroom int
}

// Export returns the running network as a configuration.
func (c *Client) Export(ctx context.Context) ([]byte, error) {
	return c.ExportWith(ctx, ExportOptions{})
}

// ExportWith is Export with options.
func (c *Client) ExportWith(ctx context.Context, options ExportOptions) ([]byte, error) {
	query := url.Values{}
	if options.Own != "" {
		query.Set("own", options.Own)
	}
	if options.All {
		query.Set("all", "true")
	}
	if options.Demands != 0 {
		query.Set("demands", strconv.Itoa(int(options.Demands.Round(time.Second).Seconds())))
		query.Set("headroom", strconv.Itoa(options.Headroom))
	}
	body, _, err := c.do(ctx, (&url.URL{Path: "/v1/export", RawQuery: query.Encode()}).String(), nil)
	return body, err
}
