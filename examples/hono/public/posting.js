// The form works without this. It shows the wait, and takes no text that the next page would lack.
const form = document.querySelector('#post')

function setPosting(isPosting) {
  form.querySelector('textarea').readOnly = isPosting
  form.querySelector('button').textContent = isPosting ? 'Posting…' : 'Post'
}
form.addEventListener('submit', () => setPosting(true))
addEventListener('pageshow', () => setPosting(false))
