package ledger

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

// rows are one of each kind, which refer to one another.
type rows struct {
	Delegation Delegation
	Ban        ban
	Task       Task
	Budget     budget
	Client     Client
	Holder     Holder
	Message    Message
	Token      Token
	Call       Call
	Approval   Approval
	Vote       Vote
	Blob       blob
	Errand     Errand
	Key        SigningKey
	Replica    Replica

	Account     Account
	Password    Password
	Passkey     Passkey
	Resource    Resource
	Membership  membership
	Application Application
	Invitation  Invitation
	Credential  Credential
	Request     Request
	Mark        mark
	Prompt      Prompt

	Memo       Memo
	Pin        Pin
	Connection Connection
	Attached   attachedCall

	Recipient Recipient
	Alert     Alert
	PushKey   PushKey

	TrailHead     TrailHead
	TrailKey      TrailKey
	TrailBlock    TrailBlock
	LakeItem      LakeItem
	WriteApproval WriteApproval
	Lease         lease

	Release       Release
	AgentState    AgentState
	Trial         Trial
	Hold          Hold
	Answer        Answer
	Pipeline      Pipeline
	Signer        Signer
	Chunk         chunk
	WatchHead     WatchHead
	Baseline      baselineRow
	Track         trackRow
	Anomaly       Anomaly
	Certification Certification
	ScopeUse      ScopeUse
	UseHead       UseHead
	ExpiryStep    expiryStep

	ExpiredTask expiredTask
	UsedName    usedName
}

var blockIDs = map[string]int64{"zero": 0, "full": 1 << 40}

// linked gives the rows their ids, and what no row can be without.
func (s rows) linked(id string) rows {
	s.Delegation.ID, s.Ban.ID, s.Task.ID, s.Token.ID, s.Call.ID = id, id, id, id, id
	s.Approval.ID, s.Blob.ID, s.Errand.ID, s.Key.ID, s.Replica.ID = id, Ref(id), id, id, id
	s.Task.Delegation, s.Token.Task, s.Call.Task, s.Approval.Task, s.Approval.Call = id, id, id, id, id
	s.Vote.ID, s.Vote.Approval = id, id
	s.Budget.ID, s.Client.ID, s.Client.Task = id, id, id
	s.Holder.ID, s.Holder.Delegation, s.Message.ID, s.Message.Delegation = id, id, id, id
	s.Account.ID, s.Password.ID, s.Resource.ID, s.Resource.NameKey, s.Membership.ID = id, id, id, id, id
	s.Application.ID, s.Invitation.ID, s.Credential.ID, s.Request.ID, s.Mark.ID, s.Prompt.ID = id, id, id, id, id, id
	s.Memo.ID, s.Memo.Task, s.Pin.Tool, s.Connection.ID, s.Attached.ID, s.Attached.Task = id, id, id, id, id, id
	s.Passkey.ID, s.Passkey.Credential = id, id
	s.Recipient.ID, s.Alert.ID, s.PushKey.ID = id, id, id
	s.TrailHead.ID, s.TrailKey.ID, s.TrailBlock.ID, s.LakeItem.ID, s.WriteApproval.ID, s.Lease.ID = id, id, blockIDs[id], id, id, id
	s.Release.ID, s.AgentState.ID, s.Trial.ID, s.Hold.ID, s.Answer.ID, s.Pipeline.ID, s.Signer.ID, s.Chunk.ID = id, id, id, id, id, id, id, id
	s.WatchHead.ID, s.Baseline.ID, s.Track.ID, s.Anomaly.ID, s.Certification.ID, s.ScopeUse.ID, s.UseHead.ID, s.ExpiryStep.ID = id, id, id, id, id, id, id, id
	s.ExpiredTask.ID, s.UsedName.ID = id, id
	s.Pipeline.Name, s.Signer.Fingerprint, s.Certification.Agent, s.Signer.Seal, s.Chunk.Content = id, id, id, []byte("\x00\xff"), []byte("\x00\xff")
	s.Resource.Attributes.V = json.RawMessage(`{"n":9007199254740993}`)
	s.Blob.Data, s.Key.Public, s.Key.Sealed = []byte("{}"), []byte("{}"), []byte("\x00\xff")
	return s
}

// fullRows has a value of its own in every column, also in one that is added later.
func fullRows() (s rows) {
	n := 0
	for _, row := range reflect.ValueOf(&s).Elem().Fields() {
		for _, field := range reflect.VisibleFields(row.Type()) {
			if n++; field.Tag.Get("db") == "" {
				continue
			}
			switch column := row.FieldByIndex(field.Index); column.Interface().(type) {
			case JSON[terms.Bounds]:
				column.Set(reflect.ValueOf(JSON[terms.Bounds]{terms.Bounds{Tools: []string{"\x00"}}}))
			case JSON[trail.Progress]:
				column.Set(reflect.ValueOf(JSON[trail.Progress]{trail.Progress{"log": {Offset: math.MaxInt64, Task: "\x00", Seq: 1}}}))
			case JSON[config.Allowance], JSON[Metadata], JSON[Asked], JSON[*terms.Detail], JSON[json.RawMessage]:
				_ = json.Unmarshal([]byte(`{"agent":"a","client_name":"b","message":"c"}`), column.Field(0).Addr().Interface())
			case int, int64, time.Duration:
				column.SetInt(math.MaxInt64 - int64(n))
			case bool:
				column.SetBool(true)
			case []byte:
				column.SetBytes([]byte{0, 0xff, byte(n)})
			case Words:
				column.Set(reflect.ValueOf(Words{"flows:read", field.Name}))
			case time.Time:
				column.Set(reflect.ValueOf(time.Date(2200+n, 2, 3, 4, 5, 6, 789012000, time.UTC)))
			default:
				if column.Kind() == reflect.Struct {
					// Any other JSON is stored as those above are.
					continue
				}
				column.SetString(field.Name + ` 日本 '"\ ?:x $1`)
			}
		}
	}
	return s.linked("full")
}

func (s rows) put(tx *Tx) error {
	return errors.Join(s.putFormat6(tx), s.putFormat7(tx), s.putFormat8(tx), s.putFormat9(tx))
}

func (s rows) putFormat6(tx *Tx) error {
	return errors.Join(tx.PutDelegation(&s.Delegation), tx.Ban(s.Ban.ID), tx.PutTask(&s.Task), tx.PutToken(&s.Token),
		tx.PutCall(&s.Call), tx.PutApproval(&s.Approval), votes.put(tx, &s.Vote), blobs.put(tx, &s.Blob), errands.put(tx, &s.Errand),
		tx.PutSigningKey(&s.Key), replicas.put(tx, &s.Replica), budgets.put(tx, &s.Budget), clients.put(tx, &s.Client),
		tx.PutHolder(&s.Holder), tx.PutMessage(&s.Message), tx.PutAccount(&s.Account), tx.PutPassword(&s.Password), tx.PutResource(&s.Resource),
		memberships.put(tx, &s.Membership), tx.PutApplication(&s.Application), tx.PutInvitation(&s.Invitation), tx.PutCredential(&s.Credential),
		tx.PutRequest(&s.Request), tx.PutPasskey(&s.Passkey), marks.put(tx, &s.Mark), tx.PutPrompt(&s.Prompt),
		tx.PutRecipient(&s.Recipient), alerts.put(tx, &s.Alert), tx.PutPushKey(&s.PushKey),
		memos.put(tx, &s.Memo), pins.put(tx, &s.Pin), tx.PutConnection(&s.Connection), attachedCalls.put(tx, &s.Attached))
}

func (s rows) putFormat7(tx *Tx) error {
	return errors.Join(tx.PutTrailHead(&s.TrailHead), tx.PutTrailKey(&s.TrailKey), tx.AddTrailBlock(&s.TrailBlock, []string{s.Task.ID, s.Task.ID}),
		tx.PutLakeItem(&s.LakeItem), writeApprovals.put(tx, &s.WriteApproval), leases.put(tx, &s.Lease))
}

func (s rows) putFormat8(tx *Tx) error {
	return errors.Join(releases.put(tx, &s.Release), agentStates.put(tx, &s.AgentState), trials.put(tx, &s.Trial), holds.put(tx, &s.Hold),
		answers.put(tx, &s.Answer), pipelines.put(tx, &s.Pipeline), signers.put(tx, &s.Signer), chunks.put(tx, &s.Chunk),
		watchHeads.put(tx, &s.WatchHead), baselines.put(tx, &s.Baseline), tracks.put(tx, &s.Track), anomalies.put(tx, &s.Anomaly),
		certifications.put(tx, &s.Certification), scopeUses.put(tx, &s.ScopeUse), useHeads.put(tx, &s.UseHead), expirySteps.put(tx, &s.ExpiryStep))
}

func (s rows) putFormat9(tx *Tx) error {
	return errors.Join(expiredTasks.put(tx, &s.ExpiredTask), usedNames.put(tx, &s.UsedName))
}

func loadRow[R any](r *replica, from table[R], id string) R {
	r.w.Helper()
	return *read(r, func(tx *Tx) (*R, error) { return from.get(tx, id) })
}

// rows leaves out the replica and the lease, which Import does not copy.
func (r *replica) rows(id string) rows {
	r.w.Helper()
	return rows{
		Delegation: loadRow(r, delegations, id), Ban: loadRow(r, bans, id), Task: loadRow(r, tasks, id),
		Token: loadRow(r, tokens, id), Call: loadRow(r, calls, id), Approval: loadRow(r, approvals, id), Vote: loadRow(r, votes, id),
		Blob: loadRow(r, blobs, id), Errand: loadRow(r, errands, id), Key: loadRow(r, signingKeys, id),
		Budget: loadRow(r, budgets, id), Client: loadRow(r, clients, id), Holder: loadRow(r, holders, id), Message: loadRow(r, messages, id),
		Account: loadRow(r, accounts, id), Password: loadRow(r, passwords, id), Resource: loadRow(r, resources, id), Membership: loadRow(r, memberships, id),
		Application: loadRow(r, applications, id), Invitation: loadRow(r, invitations, id), Credential: loadRow(r, credentials, id),
		Request: loadRow(r, requests, id), Mark: loadRow(r, marks, id), Prompt: loadRow(r, prompts, id), Passkey: loadRow(r, passkeys, id),
		Recipient: loadRow(r, recipients, id), Alert: loadRow(r, alerts, id), PushKey: loadRow(r, pushKeys, id),
		Memo: loadRow(r, memos, id), Pin: loadRow(r, pins, id), Connection: loadRow(r, connections, id), Attached: loadRow(r, attachedCalls, id),
		TrailHead: loadRow(r, trailHeads, id), TrailKey: loadRow(r, trailKeys, id), LakeItem: loadRow(r, lakeItems, id), WriteApproval: loadRow(r, writeApprovals, id),
		Release: loadRow(r, releases, id), AgentState: loadRow(r, agentStates, id), Trial: loadRow(r, trials, id), Hold: loadRow(r, holds, id),
		Answer: loadRow(r, answers, id), Pipeline: loadRow(r, pipelines, id), Signer: loadRow(r, signers, id), Chunk: loadRow(r, chunks, id),
		WatchHead: loadRow(r, watchHeads, id), Baseline: loadRow(r, baselines, id), Track: loadRow(r, tracks, id), Anomaly: loadRow(r, anomalies, id),
		Certification: loadRow(r, certifications, id), ScopeUse: loadRow(r, scopeUses, id), UseHead: loadRow(r, useHeads, id), ExpiryStep: loadRow(r, expirySteps, id),
		ExpiredTask: loadRow(r, expiredTasks, id), UsedName: loadRow(r, usedNames, id),
		TrailBlock: *read(r, func(tx *Tx) ([]*TrailBlock, error) { return tx.TrailBlocks(blockIDs[id], id, 1) })[0],
	}
}

func TestEveryTableRoundTrips(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		// The last overwrites every column of the first.
		for _, want := range []rows{fullRows(), rows{}.linked("zero"), rows{}.linked("full")} {
			r.change(want.put)
			got := r.rows(want.Task.ID)
			got.Replica, got.Lease = loadRow(r, replicas, want.Task.ID), loadRow(r, leases, want.Task.ID)
			same(w, "the rows", got, want)
			same(w, "the zone of a time", got.Task.Created.Format("Z07:00"), "Z")
		}
	})
}

func TestTextThatPostgreSQLRefusesIsStoredReadably(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open().seed("t")
		task := r.task("t")
		task.Pointer = "a\x00b\xff"
		r.change(func(tx *Tx) error { return tx.End(task, step.Failed, "c\x00d\xc3") })
		same(w, "the pointer and the error", r.task("t").Pointer+r.task("t").Error, "a\uFFFDb\uFFFDc\uFFFDd\uFFFD")
		same(w, "the trail's error", w.events("t", r)[0].Error, "c\x00d\uFFFD")
	})
}

func TestOddIDsFindNothing(t *testing.T) {
	onBoth(t, func(w *world) {
		// This task must not answer to another id, which would have another lock.
		r := w.open().seed("t\uFFFD")
		for _, id := range []string{"t\x00", "t\xff", "", strings.Repeat("x", 1<<16)} {
			r.change(func(tx *Tx) error {
				for i, err := range []error{errOf(tx.Task(id)), errOf(tx.Call(id)), errOf(tx.Token(id)), errOf(tx.Approval(id)), errOf(tx.LockDelegation(id))} {
					if !IsNotFound(err) {
						w.Errorf("look-up %d of %.10q: %v", i, id, err)
					}
				}
				return errors.Join(errOf(tx.Banned(id)), tx.Unban(id), errOf(tx.DelegationsBy(id)), errOf(tx.DelegationsTo(id)),
					errOf(tx.Tasks(id, 1)), errOf(tx.LiveTasks(id)), errOf(tx.OpenApprovals(id)), errOf(tx.LoadInline(Ref(id))))
			})
			if err := r.UpdateLaunch(w.Context(), id, func(*Tx, *Task) error { return nil }); !IsNotFound(err) {
				w.Errorf("the launch %.10q: %v", id, err)
			}
		}
	})
}

func errOf[T any](_ T, err error) error { return err }

func TestBlobs(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		for _, size := range []int{4, step.MaxInline, step.MaxInline + 2, 16 << 20} {
			// The limit counts bytes, not characters.
			value := []byte(`"` + strings.Repeat("é", size/2-1) + `"`)
			var ref Ref
			r.change(func(tx *Tx) (err error) {
				ref, err = tx.Store(value)
				return err
			})
			whole := read(r, func(tx *Tx) ([]byte, error) { return tx.Load(ref) })
			inline := read(r, func(tx *Tx) ([]byte, error) { return tx.LoadInline(ref) })
			if !bytes.Equal(whole, value) || bytes.Equal(inline, value) != (size <= step.MaxInline) {
				w.Errorf("of %d bytes, %d came back, and %d inline", size, len(whole), len(inline))
			}
		}
	})
}

func TestListsAgree(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		for _, id := range []string{"old", "mid", "new"} {
			w.ahead.Add(int64(time.Second))
			r.seed(id)
		}
		list := func(person string, limit int) (ids []string) {
			for _, task := range read(r, func(tx *Tx) ([]*Task, error) { return tx.Tasks(person, limit) }) {
				ids = append(ids, task.ID)
			}
			return ids
		}
		same(w, "everyone's", list("", 2), []string{"new", "mid"})
		same(w, "a person's", list("ana", 9), []string{"new", "mid", "old"})
		same(w, "another's", list("omar", 9), nil)

		// An update moves a row in PostgreSQL, but not in the list.
		r.change(func(tx *Tx) (err error) {
			for _, id := range []string{"c", "a", "b", "c"} {
				err = errors.Join(err, tx.PutCall(&Call{ID: id, Task: "old", State: Unknown}))
			}
			return err
		})
		standing := read(r, func(tx *Tx) (step.Standing, error) { return tx.Standing(&Task{ID: "old"}) })
		same(w, "the calls", standing.Unknown, []step.Call{{ID: "c"}, {ID: "a"}, {ID: "b"}})
		same(w, "the census", r.census(), Census{LiveTasks: 3, UnknownCalls: 3})
	})
}

func TestAnApprovalExpiresByTheLedgersClock(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open().seed("t")
		task := r.task("t")
		r.change(func(tx *Tx) error {
			return errors.Join(tx.PutCall(&Call{ID: "c", Task: "t", State: Awaiting, Approval: "a"}),
				tx.PutApproval(&Approval{ID: "a", Task: "t", Call: "c", State: Pending, Expires: tx.Now.Add(time.Hour)}))
		})
		expire := func(tx *Tx) error { return tx.ExpireApprovals(task) }
		r.change(expire)
		same(w, "approvals in time", len(read(r, (*Tx).DecidableApprovals)), 1)

		w.ahead.Add(int64(time.Hour))
		same(w, "approvals in time", len(read(r, (*Tx).DecidableApprovals)), 0)
		r.change(expire)
		same(w, "the approval", loadRow(r, approvals, "a").State, Expired)
		same(w, "the call", loadRow(r, calls, "c").State, Finished)
		same(w, "the last event", w.events("t", r)[1].Type, trail.CallDenied)
	})
}

func TestReplicasAreListedUntilTheyLeaveOrFallSilent(t *testing.T) {
	onBoth(t, func(w *world) {
		r := w.open()
		report := func(id string, objection error) error {
			return r.Report(w.Context(), Replica{ID: id}, func(*Tx) error { return objection })
		}
		check(w, report("silent", nil))
		w.ahead.Add(int64(10 * time.Minute))
		check(w, errors.Join(report("live", nil), report("gone", nil), r.Leave(w.Context(), "gone")))
		same(w, "a refusal", report("refused", errors.ErrUnsupported) != nil, true)

		listed := read(r, func(tx *Tx) ([]*Replica, error) { return tx.Replicas(5 * time.Minute) })
		if len(listed) != 1 || listed[0].ID != "live" {
			w.Errorf("got %v", listed)
		}
	})
}
