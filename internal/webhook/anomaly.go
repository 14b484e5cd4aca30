package webhook

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
)

type anomalyPush struct {
	Type      string          `json:"type"`
	Timestamp time.Time       `json:"timestamp"`
	Data      *ledger.Anomaly `json:"data"`
}

func (h *Webhook) pushAnomaly(ctx context.Context, errand ledger.Errand) error {
	anomaly, err := h.ledger.AnomalyToTell(ctx, errand)
	if anomaly == nil {
		return err
	}
	message := anomalyPush{"anomaly.detected", anomaly.Created, anomaly}
	err = h.post(ctx, errand.ID, httpjson.Encode(message))
	if status, ok := errors.AsType[badStatus](err); ok && status.rejects() {
		slog.WarnContext(ctx, "a webhook does not take this type of push", "webhook", h.name, "type", message.Type, "status", int(status))
		return nil
	}
	return err
}
