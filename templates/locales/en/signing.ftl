## Signing a decision

kind-passkey = passkey
kind-ssh-key = SSH key
with-passkey = { $label } with your passkey
with-signature = { $label } with this signature
decide-approve-short = Approve
proposal-confirm-short = Confirm
statements-with-passkey = Show them with your passkey
history-with-passkey = Open it with a passkey
code-send = Mail me a code
code-instead = Mail me a code instead
passkey-needs-browser = Passkeys do not work here. If a mail app is showing this page, open it in your browser.
passkey-failed = The passkey was not used, and nothing was changed. Try again. If a mail app is showing this page, open it in your browser.
passkeys-unavailable = Passkeys do not work at this address.
ssh-heading = Sign with your SSH key
ssh-download = Download the text, and read it. It holds what you have chosen above.
ssh-download-button = Download consent.txt
ssh-sign = Sign it, with the path of your own key:
ssh-paste = Paste the contents of consent.txt.sig:
signature-needed = This needs a signature with one of your keys. A mailed code is not enough.
no-key-of-yours = You have no key that works here, so you cannot sign.
no-such-key = You have no key of that kind here. It may have been removed.
approver-signed = { $person } (signed)
moment-signed = { $text } (signed: { $kind })

## Mistakes: a subject, and a phrase that follows it

field-signature = The signature
field-passkey = The passkey
field-key = The key
fault-not-a-key = must be a public key in OpenSSH's format, such as the line in id_ed25519.pub
fault-private-key = is a private key, which must stay secret. It was not stored, but it has been sent, so replace it. Paste only the file that ends in .pub
fault-several-keys = must be one key: add each separately
fault-unsupported-key = must use Ed25519, ECDSA, or RSA with 2048 to 8192 bits, and no certificate
fault-key-known = is already an approver's, or was removed before: use another
fault-not-your-key = must be one of your own
fault-not-a-signature = must be the whole output of ssh-keygen, from BEGIN SSH SIGNATURE to END SSH SIGNATURE
fault-namespace = was made for another purpose: sign with -n glassgate
fault-other-key = was made with the key { $fingerprint }, which is not one of yours here
fault-other-text = is not for the text of this form as it stands: download the text again, and sign that file unchanged
fault-unknown-passkey = is not known here, or was removed
fault-passkey = gave an answer that does not fit this form as it stands: check the page, and try again

## The settings

settings-title = How you approve
settings-link = Passkeys, signatures and consent given ahead
settings-keys-link = Your keys, and what to do if one is lost
settings-open = Review or change this
settings-back = Back to the ticket
settings-reach = This link is for { $approver }. Whoever has it can see this page and withdraw consent. Every other change needs a mailed code or a key.
form-outdated = This form was out of date, and nothing was changed. Check it, and send it again.
mail-code-settings = Type this code on the page "How you approve", to add or remove a key, to give consent ahead, or to start a recovery. It works for ten minutes.
    .subject = Your code to change how you approve for { $customer }
    .headline = Your confirmation code

## Keys

keys-heading = Keys
keys-intro = With a key of your own you sign what you approve. Nobody who reads your mail or edits the record at { $provider } can make that signature.
offer-heading = Next time, approve with a touch
offer = A passkey uses your fingerprint, face or PIN, so there is no code to wait for. Your device asks twice: once to make it, and once to try it.
add-passkey = Add a passkey
create-passkey = Make the passkey
add-ssh-key = Add an SSH key
ssh-key-label = Public key
ssh-key-hint = The one line of a file such as id_ed25519.pub.
add-this-key = Add the key
key-needs-signature = An approver must then sign for it with a key that is already listed.
too-many-keys = You have { $limit } keys, which is the limit. Remove one first.
done-key-added = Your key is added
keep-fingerprint = Keep its fingerprint somewhere safe. With it you can later check that each approval in the record is really yours.
download-fingerprints = Download these fingerprints
passkey-orphaned = This passkey was made for another web address, and does not work here.
remove-heading = Remove a key of yours
remove-advice = Remove a key as soon as it is lost or stolen. It can never be added again, and any consent that it signed ahead ends.
remove-last = If no approver has a key left, no access can be approved until a recovery has waited its 30 days.
remove-confirm = I want to remove this key for good
remove = Remove
done-key-removed = The key is removed.
done-proposed = The change is not yet in effect, and all approvers are told of it.
change-passkey-added = { $person } added a passkey
change-ssh-key-added = { $person } added an SSH key
change-key-removed = A key of { $person } was removed
notice-key-added = The key can approve access and read what was done. If you did not expect it, ask its owner now. Its fingerprint is { $fingerprint }
notice-key-removed = The key approves nothing any more. Its fingerprint is { $fingerprint }

## The rule that requires signatures

rule-signature = Approvers must sign with a passkey or an SSH key.
rule-no-signature = A mailed code is enough to approve.
requirement-heading = Requiring signatures
requirement-off = A mailed code is enough to approve, so whoever can read an approver's mail could approve. You can require a signature instead.
requirement-on = Signatures are required. A mailed code approves nothing, and a new approver, a new key or a looser rule must be signed with a key listed here. Denying and stopping need only the link.
requirement-switch = Require signatures
requirement-advice = Check that you know every key on this page, because you sign for all of them. Have a second key as a spare: if all are lost, the way back takes 30 days. Consent that was given ahead with a code ends.
requirement-button = Switch on
too-few-keys = First, enough approvers need a key. Needed: { $needed }. So far: { $given }.
blocked-by-keys = No access can be approved now, because too few approvers have a key. Add a key and have an approver sign for it. If nobody has one, start a recovery.
proposal-advice-signed = If you did not expect this, stop it. If you did, an approver who has a key can sign it, and it then takes effect at once.
done-required = Signatures are required from now on.
recover-heading = All keys are lost, or you want codes back
recover-advice = If any approver still has a key, add a new one above and have them confirm it. Otherwise propose to stop requiring signatures. That takes effect when a key signs it, or after 30 days if no approver objects.
recover = Propose to stop requiring signatures
proposed-key = { $person } is to get a new key
proposed-recovery = Signatures are no longer to be required
consequence-key = That key could then approve access to your data. Before you confirm, check in person or by phone that { $person } has the key with this fingerprint: { $fingerprint }
consequence-recovery = A mailed code would approve access again. This is the way back when all keys are lost. If it takes effect without a signature, your record shows a break.
proposal-needs-signature = It takes effect only if an approver signs it. Otherwise it lapses after 30 days.
proposal-already-waits = Such a change is already waiting. Its mail has the link to confirm or stop it.
mail-own-proposal = This change for { $customer } was proposed in the name of { $actor }: { $change }.
    .subject = Please review: { $change }
    .headline = A change needs your attention
    .link = Confirm or stop the change
